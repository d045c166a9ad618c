import numpy as np
import pytest

from keelwatch.dashboard.charts import columns
from keelwatch.figures.trends import litres_per_kg, litres_per_kg_in, trend
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM
from keelwatch.model.span import Gap
from keelwatch.timeline.table import Burned, Timeline


def an_hour(litres=(25, 25, 0, 12.5, 0, 50)):
    """Ten minutes each: two under way, one stopped, one estimated, one unknown, one faster."""
    sources = np.frombuffer(b"mmme-m", np.uint8)
    kg = np.array([20, 20, 0, 10, 0, 40.0])
    burned = Burned(
        "main", "main_engine", "main", "mgo", "diesel", 3.206, kg, np.array(litres, float), sources
    )
    return Timeline(
        np.arange(7) * 600.0,
        np.zeros(6, np.uint8),
        [burned],
        {DISTANCE_NM: np.array([2, 2, 0, 1, 0, 2.5])},
        {DISTANCE_NM: np.frombuffer(b"mmmm-m", np.uint8)},
        {},
        [Gap(BURNED_KG.of("main"), 2400, 3000)],
        [],
    )


def test_the_unknown_is_not_zero_and_the_estimated_is_marked():
    found = trend(an_hour(), 3600, 70)
    np.testing.assert_allclose(found.fuel_per_h.values, [120, 120, 0, 60, np.nan, 240])
    np.testing.assert_allclose(found.speed_kn.values, [12, 12, 0, 6, np.nan, 15])
    np.testing.assert_allclose(found.fuel_per_nm.values, [10, 10, np.nan, 10, np.nan, 16])
    assert found.fuel_per_h.overall == pytest.approx(108)  # 90 kg in the 50 minutes that are known
    assert [row.plain for row in columns(13, 2, "", "", found.fuel_per_h)[1:]] == [
        "   250┤     ▇",
        "     0┤██▁▒·█",
    ]


def test_steps_widen_to_fit_and_a_hole_does_not_lower_the_mean():
    found = trend(an_hour(), 3600, 3, litres=True)
    assert (found.step_s, found.in_litres) == (1200, True)
    np.testing.assert_allclose(found.fuel_per_h.values, [150, 37.5, 300])
    assert found.fuel_per_h.doubtful.tolist() == [False, True, True]


def test_fuel_with_no_density_stays_in_kilograms():
    mixed = an_hour(litres=(25, 25, 0, 12.5, 0, 0))
    assert not trend(mixed, 3600, 70, litres=True).in_litres and litres_per_kg(mixed) is None
    assert litres_per_kg_in(mixed, [(0, 1200), (1200, 1800), (3000, 3600)]) == [1.25, None, None]
