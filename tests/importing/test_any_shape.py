"""A voyage in random shapes, wordings, units and junk columns. benchmarks/imports tries 5,000 files."""

import pytest

from benchmarks.imports import saving, trial
from benchmarks.imports.trial import attempt

FILES = 280


def test_each_file_is_read_rightly_or_asked_about(tmp_path):
    outcomes = [attempt(seed, tmp_path) for seed in range(FILES)]
    assert [outcome for outcome in outcomes if outcome.verdict not in ("right", "asked")] == []
    assert sum(outcome.verdict == "right" for outcome in outcomes) >= 0.9 * FILES


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_a_file_that_lacks_a_row_is_judged_wrong(tmp_path, monkeypatch, seed):
    def save_less(rng, written, folder):
        return saving.save(rng, written._replace(sheets={"Log": written.sheets["Log"][:-1]}), folder)

    monkeypatch.setattr(trial, "save", save_less)
    assert attempt(seed, tmp_path).verdict == "wrong"
