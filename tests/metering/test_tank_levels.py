"""The level of each tank at a full hour."""

import numpy as np
import pytest

from keelwatch.metering.instruments import TankGauge
from keelwatch.metering.tanks import gaugings
from keelwatch.model.metered import Gauging, Level
from keelwatch.model.mode import Mode
from tests.metering.bench import minutes, rate, show

FORE = TankGauge("fore", "m3", rate("t.fore", unit="m3"), rate("t.heat", unit="degC"))
AFT = TankGauge("aft", "m3", rate("t.aft", unit="m3"), None)


def gauged(modes=(Mode.BERTH,) * 4, count=4, litres=(9000, 2000, 3000, 9000), read_s=None):
    """Four cells of five minutes. The second and the third are the last ten minutes of an hour."""
    window = minutes(4, count, start_s=6300, cell_s=300)
    show(window, FORE.level, litres, read_s)
    show(window, FORE.temperature, [90, 40.12, 40.4, 90])
    return list(gaugings(window, [AFT, FORE], np.array(modes, dtype=np.uint8)))


@pytest.mark.parametrize(
    ("modes", "at_rest"),
    [
        ((Mode.PASSAGE, Mode.BERTH, Mode.ANCHOR, Mode.PASSAGE), [True]),
        ((Mode.BERTH, Mode.UNKNOWN, Mode.BERTH, Mode.BERTH), [False]),
        ((Mode.BERTH, Mode.BERTH, Mode.MANOEUVRING, Mode.BERTH), []),
    ],
)
def test_a_level_is_the_mean_of_the_last_ten_minutes_unless_the_ship_moves(modes, at_rest):
    assert gauged(modes) == [Gauging(7200, own, {"fore": Level(2.5, "m3", 40.3)}) for own in at_rest]


def test_an_hour_is_gauged_only_once_its_last_cell_is_booked():
    assert [len(gauged(count=count)) for count in (2, 3)] == [0, 1]


@pytest.mark.parametrize(("read_s", "levels"), [(0.001, []), (0.002, [2])])
def test_a_level_needs_a_reading(read_s, levels):
    assert [own.levels["fore"].value for own in gauged(read_s=[300, read_s, 0, 300])] == levels


def test_a_move_in_one_hour_does_not_cost_the_next_its_level():
    window = minutes(7, start_s=3000, cell_s=600)
    show(window, AFT.level, [4000] * 7)
    found = list(gaugings(window, [AFT], np.array([Mode.PASSAGE] + [Mode.BERTH] * 6, dtype=np.uint8)))
    assert found == [Gauging(7200, True, {"aft": Level(4, "m3", None)})]
