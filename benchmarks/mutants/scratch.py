"""A copy of the project, and pytest run in it."""

import compileall
import gc
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
import traceback
from collections import defaultdict
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import cache_from_source
from pathlib import Path

import coverage
import pytest

PACKAGES = ("daemon", "drivers", "simulators")
_LIBRARIES = (
    "numpy",
    "msgspec",
    "click",
    "rich.console",
    "hypothesis.strategies",
    "sqlite_utils",
    "asyncio",
    "pytest_asyncio.plugin",
)
_MEMORY_BYTES = 8 * 2**30  # a mutant may ask for an endless array
_WALL_PER_CPU = 8  # a mutant that waits for ever uses no CPU time
OUT_OF_CLOCK_TIME = -signal.SIGALRM


def cpu_time_s():
    """Of this process and of its children that have ended. A busy machine does not stretch it."""
    return time.process_time() + sum(os.times()[2:4])


class _Tracer:
    """A pytest plugin. It notes each test's CPU time and lines, with those of its fixtures apart."""

    def __init__(self, files):
        self.coverage = coverage.Coverage(data_file=None, config_file=False, include=files)
        self.files, self.failed = files, set()
        self.notes = defaultdict(dict)

    def pytest_sessionstart(self):
        self.coverage.start()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        self.coverage.switch_context(item.nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        if fixturedef.scope == "function":
            return (yield)
        self.coverage.switch_context(f"fixture {fixturedef.baseid} {fixturedef.argname}")
        try:
            return (yield)
        finally:
            self.coverage.switch_context(self.running)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.running, self.since_s = item.nodeid, cpu_time_s()
        definitions = (found[-1] for found in item._fixtureinfo.name2fixturedefs.values())
        self.notes[item.nodeid]["fixtures"] = [f"fixture {it.baseid} {it.argname}" for it in definitions]
        return (yield)

    def pytest_runtest_logreport(self, report):
        now_s = cpu_time_s()
        self.notes[report.nodeid][report.when], self.since_s = now_s - self.since_s, now_s
        if not report.passed:
            self.failed.add(report.nodeid)

    def pytest_sessionfinish(self):
        self.coverage.stop()
        data, lines = self.coverage.get_data(), defaultdict(lambda: defaultdict(set))
        for file in self.files:
            for line, contexts in data.contexts_by_lineno(str(Path(file).resolve())).items():
                for context in contexts:
                    lines[context][file].add(line)
        tests = {}
        for test, notes in self.notes.items():
            if test not in self.failed:
                # A shared fixture runs once, but bears on every test that uses it.
                sources = [lines[context] for context in (test, *notes["fixtures"])]
                reached = {file: sorted(set().union(*(it[file] for it in sources))) for file in self.files}
                tests[test] = {"setup_s": notes["setup"], "call_s": notes["call"], "lines": reached}
        Path("traced.json").write_text(json.dumps({"tests": tests, "failed": sorted(self.failed)}))


class Scratch:
    def __init__(self, root, folder):
        self.root = folder / "project"
        listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in subprocess.check_output(listing, cwd=root, text=True).split("\0"):
            if (root / name).is_file():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(root / name, self.root / name)
        compileall.compile_dir(self.root, quiet=1)
        self.log = folder / "pytest.log"
        self.passing = set()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        for library in _LIBRARIES:  # once here, and not again in each forked run
            import_module(library)
        gc.freeze()  # or each forked run would copy all of that memory to collect its garbage

    def trace(self, test_files, files):
        """Runs the tests once. Returns the time and lines of each that passed, and the others' names."""
        if self.pytest(test_files, plugins=[_Tracer(files)]) not in (0, 1, 5):
            sys.exit(f"The tests do not run:\n{self.log.read_text()[-3000:]}")
        traced = json.loads((self.root / "traced.json").read_text())
        return traced["tests"], traced["failed"]

    def first_failure(self, tests):
        """Which of the tests failed in the last run."""
        log = self.log.read_text(errors="replace").replace("\n", " ")
        return next((it for it in tests if f"FAILED {it} " in log or f"ERROR {it} " in log), None)

    def passes(self, test):
        if test not in self.passing and self.pytest([test]) == 0:
            self.passing.add(test)
        return test in self.passing

    @contextmanager
    def mutated(self, mutant):
        file = self.root / mutant.file
        source = file.read_text(encoding="utf-8")
        lines = source.split("\n")
        lines[mutant.line - 1] = mutant.after
        self._write(file, "\n".join(lines))
        try:
            yield
        finally:
            self._write(file, source)

    @staticmethod
    def _write(file, source):
        file.write_text(source, encoding="utf-8")
        Path(cache_from_source(file)).unlink(missing_ok=True)  # it would pass for fresh within one second

    def pytest(self, arguments, plugins=(), cpu_s=None):
        """Returns pytest's exit code, or a negative one if it ran out of time or crashed."""
        sys.stdout.flush()
        if not (child := os.fork()):
            code = pytest.ExitCode.INTERNAL_ERROR
            try:
                self._enter(cpu_s)
                options = [
                    "-q",
                    "--tb=line",
                    "-p",
                    "no:cacheprovider",
                    "-pno:xdist",
                    "-pno:anyio",
                    f"--basetemp={self.root.parent / 'tmp'}",
                ]
                code = pytest.main([*options, *arguments], list(plugins))
            except Exception:  # noqa: BLE001 - the child must never return into the parent's code
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os._exit(code)
        try:
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)  # and any daemon or broker that its tests left behind

    def _enter(self, cpu_s):
        os.setsid()
        os.chdir(self.root)
        log = os.open(self.log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        os.dup2(log, 1)
        os.dup2(log, 2)
        sys.path[:0] = folders = [str(self.root / name) for name in (*PACKAGES, "")]
        sys.dont_write_bytecode = False
        os.environ["PYTHONPATH"] = os.pathsep.join(folders)
        if cpu_s:
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
            resource.setrlimit(resource.RLIMIT_CPU, (cpu_s, cpu_s))
            signal.alarm(_WALL_PER_CPU * cpu_s)
