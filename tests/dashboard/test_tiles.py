from types import SimpleNamespace as Some

import pytest

from keelwatch.dashboard.tiles import tiles


@pytest.mark.parametrize(
    ("l_per_kg", "remark"), [(0.166, "meets goal 0.17"), (0.174, "0.174 OVER 0.17"), (0.19, "OVER goal 0.17")]
)
def test_a_goal_missed_by_less_than_the_rounding_shows_by_how_much(l_per_kg, remark):
    year = Some(year=2026, totals=Some(catch=Some(fuel_l_per_kg=l_per_kg)))
    ship, standing = Some(plan=Some(fuel_l_per_kg_catch=0.17)), Some(overview=Some(year=year))
    view = Some(ship=ship, standing=standing, live=None, fishing=True, console=False, width=78)
    assert tiles(view)[-1].plain.rstrip().endswith(remark)
