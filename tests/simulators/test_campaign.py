"""The campaign's own parts."""

from dataclasses import replace

import pytest

from benchmarks.campaign import Outcome, run_year
from benchmarks.campaign.build import ship_text
from benchmarks.campaign.draw import END_S, RUN_S, START_S, draw
from benchmarks.campaign.trace import leaves_trace
from keelwatch.ship.load import parse_ship
from keelwatch_simulators.crew import SLIPS
from keelwatch_simulators.misfortunes import USUAL_SIZES, Misfortune

JULY_S = (START_S + END_S) / 2


def test_three_hundred_years_hold_every_kind_of_misfortune():
    kinds = {misfortune.kind for seed in range(1, 301) for misfortune in draw(seed).misfortunes}
    assert kinds == {*USUAL_SIZES, *SLIPS, "renamed"}


def test_the_drawn_ship_files_load(tmp_path):
    for seed in range(1, 21):
        for time_s in RUN_S:
            assert parse_ship(ship_text(draw(seed), time_s), tmp_path / "ship.toml").ship.simulated


@pytest.mark.parametrize(
    ("meter", "size", "start_s", "witnesses", "trace"),
    [
        ("main_meter", 1.05, START_S, (), False),
        ("main_meter", 1.05, START_S, ("reports", "second receiver"), False),
        ("main_meter", 1.05, START_S, ("tanks",), True),
        ("main_meter", 1.1, START_S, ("power",), True),
        ("main_meter", 0.7, START_S, (), False),
        ("main_meter", 0.7, JULY_S, (), True),
        ("genset_meter", 0, JULY_S, (), True),
        ("boiler_meter", 0, JULY_S, ("power",), False),
    ],
)
def test_which_lies_leave_a_trace(meter, size, start_s, witnesses, trace):
    lie = Misfortune("high_meter", meter, start_s, END_S, size)
    year = replace(draw(1), ship="deepsea", basis="meters", witnesses=witnesses, misfortunes=(lie,))
    assert leaves_trace(year, lie) == trace


def test_only_a_final_year_can_be_wrong():
    right = Outcome(draw(1), True, 6.5, 6.4, 6.6, True, [], [])
    assert not right.wrong and replace(right, true=6.61).wrong and replace(right, true=6.39).wrong
    assert not replace(right, true=9, complete=False).wrong


def test_a_healthy_year_is_final_and_right_and_its_ledger_is_kept(tmp_path):
    outcome = run_year(3, tmp_path, healthy=True)
    assert outcome.year.ship == "deepsea" and outcome.complete
    # Her boiler stands for weeks, and no witness says that its meter was alive. So the range reaches higher.
    assert 0.99 * outcome.true < outcome.low < outcome.true < outcome.high < 1.03 * outcome.true
    (mark := tmp_path / "healthy-3" / "mark").touch()
    assert run_year(3, tmp_path, healthy=True) == outcome and mark.exists()


def test_a_healthy_metered_year_with_nothing_in_doubt_has_a_range_under_3_per_cent(tmp_path):
    outcome = run_year(10, tmp_path, healthy=True)
    assert outcome.year.ship == "deepsea" and outcome.complete
    assert outcome.low < outcome.true < outcome.high < 1.03 * outcome.low
