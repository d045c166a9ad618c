PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
# Many tests wait on sockets, so one worker more than there are cores is faster.
PARALLEL := -n $(shell expr $$(nproc) + 1) --dist worksteal
# Without bytecode files, each command that a test starts would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo office test test-lowest bench mutants deb boot-test

demo: .venv/.installed
	$(BIN)/keelwatch demo $(ARGS)

office: .venv/.office
	$(BIN)/keelwatch demo fleet $(ARGS)

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest $(PARALLEL) $(ARGS)

# The tests, with each dependency at exactly its lower bound.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest $(or $(ARGS),$(PARALLEL))

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

mutants: .venv/.dev
	$(BIN)/python -m benchmarks.mutants $(if $(N),-n $(N)) $(ARGS)

# Debian's own Python, because that is the one aboard.
deb:
	/usr/bin/python3 packaging/build_deb.py $(if $(ARCH),--architecture $(ARCH))

boot-test: deb .venv/.dev
	$(BIN)/pytest tests/install/boot/steps.py --verbose --capture=no --durations=0 $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.office: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[office]'
	touch $@ .venv/.installed

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python tests/lowest.py > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/bounds.txt --editable '.[dev]'
	touch $@
