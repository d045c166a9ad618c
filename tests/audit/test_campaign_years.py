"""A few years of the campaign. A final year has its true CII in its range, and a healthy one no finding."""

import pytest

from benchmarks.campaign import run_year


@pytest.mark.parametrize("seed", [16, 17, 20, 24])
def test_a_year_with_misfortunes_is_provisional_or_right(tmp_path, seed):
    outcome = run_year(seed, tmp_path)
    assert outcome.traceable and outcome.findings and not outcome.wrong, outcome


@pytest.mark.parametrize("seed", [10, 12])
def test_a_healthy_year_is_final_and_right_and_has_no_finding(tmp_path, seed):
    outcome = run_year(seed, tmp_path, healthy=True)
    assert outcome.complete and not outcome.findings and not outcome.wrong, outcome
