"""Levels to cubic metres, and cubic metres to tonnes."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from keelwatch.ledger.particulars import Version
from keelwatch.model.metered import Gauging, Level
from keelwatch.records.model import Overrule
from keelwatch.ship.model import Fuel, Tank
from keelwatch.timeline.gauges import Contents, contents, volumes_m3
from tests.timeline.tiny import about, floats, h, note, ship

NAN = np.nan
PORT = Tank(fuel="hfo", capacity_m3=800, level="gauge.port", accuracy_pct=2)
AFT = Tank(fuel="hfo", capacity_m3=200, level="gauge.aft", accuracy_pct=3)


def gauging(at_h, degrees=15, **percents):
    return Gauging(h(at_h), True, {name: Level(own, "%", degrees) for name, own in percents.items()})


def summed(gaugings, particulars, later=(), overrules=()):
    versions = [Version(1, 0.0, particulars), *(Version(2, h(at_h), own) for at_h, own in later)]
    return [*contents(gaugings, versions, overrules)]


@pytest.mark.parametrize(
    ("table", "unit", "values", "m3"),
    [
        (None, "%", (-5.1, -5, 25, 105, 105.1), (NAN, 0, 200, 800, NAN)),
        (None, "l", (3e5, 8.4e5, 8.5e5), (300, 800, NAN)),
        (None, "m3", (300, 839, 841), (300, 800, NAN)),
        (None, "m", (3,), (NAN,)),
        (((12, 700), (2, 20), (4, 100)), "m", (1.4, 1.5, 3, 8, 12.5, 12.6), (NAN, 20, 60, 400, 700, NAN)),
    ],
)
def test_a_level_may_lie_a_twentieth_of_the_scale_beyond_its_ends(table, unit, values, m3):
    assert volumes_m3(replace(PORT, table=table), [Level(own, unit, None) for own in values]) == about(*m3)


def test_each_level_is_read_in_its_own_unit():
    assert volumes_m3(PORT, [Level(50, "%", None), Level(50, "m3", None), Level(50, "m", None)]) == about(
        400, 50, NAN
    )


def test_a_fuels_tanks_add_up_and_one_with_no_gauge_is_half_full():
    tanks = {
        "day": Tank(fuel="hfo", capacity_m3=30),
        "port": PORT,
        "aft": AFT,
        "small": Tank(fuel="mgo", capacity_m3=9),
    }
    gaugings = [gauging(1, port=50, aft=25), gauging(2, port=40), gauging(3, port=25, aft=10)]
    (found,) = summed(gaugings, ship(tanks=tanks))
    assert (found.times_s.tolist(), found.standard_m3) == ([h(1), h(3)], about(465, 235))
    assert (found.error_m3, found.gauges_error_m3) == (about(37, 37), about(22, 22))
    assert found.shown_m3 == [{"port": 400, "aft": 50}, {"port": 200, "aft": 20}]


@pytest.mark.parametrize(
    ("kind", "kg_m3", "degrees", "m3", "error_m3"),
    [
        ("hfo", 985, 40, 393.1, 16),  # table 54B gives 0.9827
        ("hfo", 985, None, 400, 16 + 14),
        ("lfo", 930, None, 400, 16 + 14),
        ("diesel", 850, None, 400, 16 + 8),
        ("other", 653, 15, 400, 16),
        ("other", 1075, 15, 400, 16),
        ("other", 652, 40, 400, 16 + 8),  # outside that table
        ("other", 1076, 40, 400, 16 + 8),
    ],
)
def test_warmth_is_corrected_or_else_is_an_error(kind, kg_m3, degrees, m3, error_m3):
    particulars = ship(fuels={"hfo": Fuel(kind=kind, density_kg_m3=kg_m3)}, tanks={"port": PORT})
    (found,) = summed([gauging(1, degrees, port=50)], particulars)
    assert (*found.standard_m3, *found.error_m3, *found.listed_kg_m3) == (
        approx(m3, abs=0.1),
        approx(error_m3),
        kg_m3,
    )


@pytest.mark.parametrize("fuels", [{"hfo": Fuel(kind="hfo")}, {}])
def test_a_fuel_with_no_density_has_no_contents(fuels):
    assert summed([gauging(1, port=50)], ship(fuels=fuels, tanks={"port": PORT})) == []


@pytest.mark.parametrize(
    ("what", "hours"), [("port", [1, 5]), ("distance", [1, 5]), ("main", [1, 2, 3, 4, 5])]
)
def test_an_overruled_gauge_or_track_gives_no_figure_up_to_and_at_its_ends(what, hours):
    overrules = [Overrule(at_s=h(2), end_s=h(4), what=what)]
    (found,) = summed(
        [gauging(at_h, port=50) for at_h in range(1, 6)], ship(tanks={"port": PORT}), overrules=overrules
    )
    assert found.times_s.tolist() == [*map(h, hours)]


def test_each_figure_takes_the_tanks_of_its_time_and_those_that_were_listed_later():
    grown = {"left": replace(PORT, capacity_m3=600), "day": Tank(fuel="hfo", capacity_m3=30)}
    last = ship(tanks=grown, fuels={"hfo": Fuel(kind="lfo", density_kg_m3=900)})
    gaugings = [gauging(1, port=50), gauging(2, port=25), gauging(3, left=50), gauging(5, left=25)]
    (found,) = summed(gaugings, ship(tanks={"port": PORT}), [(2, ship(tanks=grown)), (4, last)])
    assert (found.standard_m3, found.listed_kg_m3) == (
        about(415, 215, 315, 165),
        about(1000, 1000, 1000, 900),
    )
    assert found.kind == "lfo"


def weighed(m3_by_hour, *notes):
    """The ship file gives 900 kg/m³, and the volumes are right to 10 m³."""
    each = np.ones(len(m3_by_hour))
    times_s, m3 = h(floats(*m3_by_hour)), floats(*m3_by_hour.values())
    return Contents("hfo", "hfo", times_s, m3, 10 * each, 4 * each, 900 * each, []).weighed_t(notes)


def test_deliveries_mix_with_what_is_on_board():
    """A quarter of old fuel leaves 960 kg/m³, in doubt by 20. Half of that leaves 930, in doubt by 40."""
    notes = note(50, 294, density_kg_m3=980), note(150, 225, number="N2"), note(300, 50, density_kg_m3=800)
    mass_t, error_t = weighed({0: 100, 50: 400, 100: 250, 150: 500, 200: 200}, *notes)
    assert mass_t == about(90, 384, 240, 465, 186)
    assert error_t == about(9, 9.6 + 8, 9.6 + 5, 9.3 + 20, 9.3 + 8)


@pytest.mark.parametrize(("full_h", "kg_m3"), [(25, 1000), (26, 950), (73, 950), (74, 1000)])
def test_a_delivery_mixes_into_the_fullest_that_the_tanks_were_within_a_day(full_h, kg_m3):
    m3_by_hour = dict(sorted({full_h: 400, 51: 150, 99: 100}.items()))
    assert weighed(m3_by_hour, note(50, 200, density_kg_m3=1000))[0][-1] == approx(kg_m3 / 10)


def test_with_no_figure_within_a_day_the_next_one_is_taken_and_it_may_be_empty():
    assert weighed({99: 400}, note(0, 100, density_kg_m3=1000))[0] == about(370)
    assert weighed({99: 0}, note(0, 100, density_kg_m3=1000)) == (about(0), about(10))
