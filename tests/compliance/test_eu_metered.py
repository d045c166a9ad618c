"""A tanker with a GPS and a flow meter. Her ports lie 288 nm apart, which is a day's run of 30.48 t."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keelwatch._base.times import HOUR_S, iso
from keelwatch.compliance.eu.year import eu_year
from keelwatch.compliance.year import year_of
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.tanker import BARE_MAIN, GPS, MAIN, Tanker, at
from tests.trader import HFO_CO2E

approx = pytest.approx
PORTS = """[navigation.ports]
South = { lat = 42.0, lon = -30.0, radius_m = 3000, locode = "NLRTM" }
North = { lat = 46.8, lon = -30.0, radius_m = 3000, locode = "USNYC" }
"""


def shuttle(folder, hours, start="2026-03-01", engine=MAIN):
    """She lies still and sails by turns, for these hours. In port she burns 100 kg/h."""
    edges_s = at(start) + HOUR_S * np.cumsum(hours)

    def sails(time_s):
        return np.searchsorted(edges_s, time_s, "right") % 2

    ship = Tanker(folder, GPS + PORTS + engine)
    return ship.sail(
        start, iso(edges_s[-1] - 600), lambda t: 12 * sails(t), main=lambda t: 100 + 1170 * sails(t)
    )


def counted_t(ship):
    found = ship.ask("eu", "--year", 2026)
    assert found["findings"] == []
    return found["ets"]["allowances_t"] / HFO_CO2E


def test_an_overruled_meter_gives_way_to_the_reports(tmp_path):
    ship = shuttle(tmp_path, [24, 24, 24])
    assert counted_t(ship) == approx(2.4 + 30.48 / 2, rel=0.01)
    ship.report("2026-03-02", "2026-03-03", hfo=20).overrule("main", "2026-03-02", "2026-03-03")
    assert counted_t(ship) == approx(2.4 + 20 / 2, rel=0.01)


def test_a_ship_that_has_not_left_her_first_berth_is_asked_for_its_name(tmp_path):
    ship = Tanker(tmp_path, GPS + MAIN)
    ship.sail("2026-03-01", "2026-03-02", lambda t: 0 * t, main=lambda t: 100 + 0 * t)
    found = ship.ask("eu", "--year", 2026)
    assert tonnes(found) == approx([2.4], rel=0.01)
    assert [finding["kind"] for finding in found["findings"]] == ["port"]


def tonnes(found):
    return [leg["fuel_t"]["hfo"] for leg in found["legs"]]


def estimates(texts):
    return [float(text.split()[3]) for text in texts if text.startswith("An estimate placed")]


@pytest.mark.parametrize(("role", "stay_t"), [("main_engine", 0), (None, 16 * 0.12 / 1.24), ("boiler", 8)])
def test_a_report_that_spans_a_departure_is_shared_by_the_miles(tmp_path, role, stay_t):
    ship = shuttle(tmp_path, [12, 24, 12, 1], engine="")
    ship.report("2026-03-01", "2026-03-03", nm=144, hours=12, role=role, hfo=16)
    assert tonnes(ship.ask("eu", "--year", 2026))[:3] == approx([stay_t, 32 - 2 * stay_t, stay_t], abs=0.1)


def test_fuel_from_soundings_is_final_only_if_each_leg_was_sounded(tmp_path):
    ship = shuttle(tmp_path, [24, 24, 25], engine=BARE_MAIN)
    ship.sound("2026-03-01", 200)
    ship.sound("2026-03-04", 166)
    # Each stay gets 0.12 parts, and the voyage 1.12.
    assert estimates(ship.ask("eu", "--year", 2026)["provisional"]) == approx([2 * 3.0], abs=0.1)
    ship.sound("2026-03-02", 195)
    ship.sound("2026-03-03", 167)
    found = ship.ask("eu", "--year", 2026)
    assert found["ets"]["allowances_t"] == approx((5 + 28 / 2) * HFO_CO2E, rel=0.001)
    assert estimates(found["provisional"] + found["notes"]) == []


@settings(max_examples=8)
@given(
    st.lists(st.sampled_from([1, 5, 12, 24]), min_size=2, max_size=5),
    st.sampled_from([None, "reports", "soundings"]),
)
def test_mrv_fuel_and_fuel_out_of_scope_add_up_to_the_statements(tmp_path_factory, hours, stand_in):
    ship = shuttle(tmp_path_factory.mktemp("sum"), [12, *hours, 12], "2025-12-31T10:00")
    span = ("2025-12-31T10:00", "2026-01-01T10:00")
    if stand_in == "reports":
        ship.report(*span, hfo=20, diesel=2)
    if stand_in == "soundings":
        ship.sound(span[0], 100)
        ship.sound(span[1], 80)
    if stand_in:
        ship.overrule("main", *span)
    with open_books(load_ship(ship.config)) as books:
        for number in (2025, 2026):
            year = year_of(books, number)
            mrv = eu_year(books, year).mrv
            assert year.totals.all_fuel_t > 1
            for case in (mrv.best, mrv.worst):
                assert case.total.fuel_t + case.out_of_scope.fuel_t == approx(
                    year.totals.all_fuel_t, abs=1e-6
                )
