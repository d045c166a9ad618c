import random

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from keelwatch.metering.geo import distance_m, steps_m
from tests.ships import MINUTE_OF_LATITUDE_NM, Small, north

NM = MINUTE_OF_LATITUDE_NM


def sail(ship, lat, **more):
    return ship.replay(gps__lat=lat, gps__lon=[None if value is None else 10 for value in lat], **more)


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360), st.floats(1, 9e6))
def test_distances_agree_with_geographiclib(lat, lon, course, length_m):
    end = Geodesic.WGS84.Direct(lat, lon, course, length_m)
    assert distance_m(lat, lon, end["lat2"], end["lon2"]) == approx(length_m, rel=1e-5, abs=1e-3)
    near = Geodesic.WGS84.Direct(lat, lon, course, length_m / 1000)
    step = steps_m(np.array([lat, near["lat2"]]), np.array([lon, near["lon2"]]))
    assert np.hypot(*step)[0] == approx(length_m / 1000, rel=1e-5, abs=1e-3)


def test_across_the_date_line(tmp_path):
    totals = Small(tmp_path, ["gps"]).replay(gps__lat=[-17, -17], gps__lon=[179.999, -179.999])
    assert totals["distance_nm"] * 1852 == approx(213, abs=0.5)


@pytest.mark.parametrize("wild", [(0, 0), (15.2, 10)])
@pytest.mark.parametrize("place", [0, 30, 60])
def test_one_wild_fix_adds_nothing(tmp_path, wild, place):
    lat, lon = north((60, 12)), [10] * 61
    lat[place], lon[place] = wild
    totals = Small(tmp_path, ["gps"]).replay(gps__lat=lat, gps__lon=lon)
    assert totals["distance_nm"] == approx((12 if place == 30 else 11.8) * NM, abs=1e-3)


def test_fixes_that_agree_are_a_new_position(tmp_path):
    ship = Small(tmp_path, ["gps"])
    totals = ship.replay(gps__lat=north((60, 12)), gps__lon=[10] * 30 + [25] * 31)
    assert totals["distance_nm"] == approx(11.8 * NM, abs=1e-3)
    assert ship.events() == [("position_jump", None)]


def test_noise_at_the_berth_is_no_distance_and_no_voyage(tmp_path):
    noise, ship = random.Random(1), Small(tmp_path, ["gps"], poll_s=1)
    lat, lon = ([centre + noise.gauss(0, 5e-5) for _ in range(3600)] for centre in (43, 16))
    lat[1800] += 0.002  # one fix 220 m off, on the minute
    totals = ship.replay(step_s=1, gps__lat=lat, gps__lon=lon, gps__sog=[noise.uniform(0, 3) for _ in lat])
    assert (totals["distance_nm"], ship.ask("voyages")["voyages"]) == (0, [])


def test_speed_noise_adds_nothing_while_the_fixes_are_lost_at_the_berth(tmp_path):
    lat = [43] * 20 + [None] * 40 + [43] * 20
    assert sail(Small(tmp_path, ["gps"]), lat, gps__sog=[2.5] * 80)["distance_nm"] == 0


def test_a_gap_is_bridged_between_its_fixes(tmp_path):
    lat = north((180, 12))
    lat[61:120] = [None] * 59
    totals = sail(Small(tmp_path, ["gps"], flow="flow"), lat, m__flow=[300] * 181)
    assert totals["distance_by_source_nm"] == approx(
        {"measured": 24 * NM, "bridged": 12 * NM, "estimated": 0, "reported": 0}, abs=1e-3
    )
    assert (totals["hours_under_way"], totals["gaps"]) == (approx(3), [])


def test_a_gap_is_listed_where_the_fuel_shows_a_longer_way(tmp_path):
    lat = north((60, 12), (120, 12), (120, -12), (60, 12))
    lat[61:300] = [None] * 239
    totals = sail(Small(tmp_path, ["gps"], flow="flow"), lat, m__flow=[300] * 361)
    assert totals["distance_nm"] == approx(24 * NM, abs=1e-3)
    assert totals["gaps"] == [
        {"what": "distance", "from": "2026-03-01T01:00:00Z", "to": "2026-03-01T05:00:00Z"}
    ]


def test_a_second_receiver_takes_over(tmp_path):
    lat = north((180, 12))
    first = lat[:60] + [None] * 60 + lat[120:]
    totals = sail(Small(tmp_path, ["gps", "spare"]), first, spare__lat=lat, spare__lon=[10.0002] * 181)
    assert totals["distance_nm"] == approx(36 * NM, abs=0.01)
    assert totals["distance_by_source_nm"]["measured"] > 34


def test_modes_and_voyages(tmp_path):
    ship = Small(tmp_path, ["gps"], flow="flow")
    lat = north((20, 0), (6, 3), (60, 12), (4, 3), (30, 0), (60, -12), (5, 0), (30, -12), (20, 0))
    totals = sail(ship, lat, m__flow=[60] * len(lat))
    assert totals["hours_under_way"] == approx(2.5)
    assert totals["hours_by_mode"]["berth"] == approx(70 / 60)
    first, second = ship.ask("voyages")["voyages"]  # a stop of five minutes is no berth
    assert (first["departure"], first["arrival"]) == ("2026-03-01T00:20:00Z", "2026-03-01T01:30:00Z")
    assert (first["distance_nm"], first["fuel_t"]["diesel"]) == (approx(12.5 * NM, abs=1e-3), approx(0.100))
    assert (second["departure"], second["arrival"]) == ("2026-03-01T02:00:00Z", "2026-03-01T03:35:00Z")


def test_with_ports_listed_a_stop_elsewhere_ends_no_voyage(tmp_path):
    ship = Small(tmp_path, ["gps"], extra='[navigation.ports."Sveti Ivan"]\nlat = 0.1\nlon = 10\n')
    totals = sail(ship, north((20, 0), (60, 12), (30, 0), (60, -12), (20, 0)))
    assert totals["hours_by_mode"]["anchor"] == approx(0.5)
    assert [(v["from_port"], v["to_port"]) for v in ship.ask("voyages")["voyages"]] == [("Sveti Ivan",) * 2]


def test_a_slow_heavy_pull_is_trawling_and_a_slow_light_one_is_not(tmp_path):
    ship = Small(tmp_path, ["gps"], power="power")
    ship.edit("ro_ro_passenger", "fishing")
    totals = sail(ship, north((20, 0), (30, 3), (60, 3)), m__power=[0] * 20 + [100] * 30 + [1300] * 61)
    assert (totals["hours_by_mode"]["manoeuvring"], totals["hours_by_mode"]["trawling"]) == approx((0.5, 1))
    assert totals["hours_under_way"] == approx(1)


@pytest.mark.parametrize("lat", [[43] * 30 + [None] * 1440 + [58], [58] + [None] * 1440 + [43] * 30])
def test_one_wild_fix_beside_a_silence_bridges_nothing(tmp_path, lat):
    assert sail(Small(tmp_path, ["gps"]), lat)["distance_nm"] == 0


def test_a_long_line_that_no_fuel_vouches_for_is_a_gap(tmp_path):
    lat = north((600, 12))
    lat[61:540] = [None] * 479
    totals = sail(Small(tmp_path, ["gps"]), lat)
    assert totals["distance_nm"] == approx(120 * NM, abs=0.01)
    assert [gap["what"] for gap in totals["gaps"]] == ["main", "distance"]


def test_halves_of_a_position_that_come_moments_apart(tmp_path):
    ship = Small(tmp_path, ["gps"], poll_s=1)
    lats = ship.csv(step_s=1, gps__lat=[0.1 + n / 18000 for n in range(601)])
    ship.run("replay", lats, ship.csv("2026-03-01T00:00:00.002", 1, gps__lon=[10] * 601))
    assert ship.ask("totals")["distance_nm"] == approx(2 * NM, abs=1e-3)


def test_a_few_seconds_at_speed_are_no_berth(tmp_path):
    lat = [0.1 + n / 18000 for n in range(7)]
    totals = sail(Small(tmp_path, ["gps"], poll_s=1), lat, step_s=1, gps__sog=[12] * 7)
    assert (totals["distance_nm"], totals["hours_by_mode"]["berth"]) == (approx(0.02 * NM, abs=1e-5), 0)


def test_a_slow_speed_with_no_fix_at_all_is_a_gap(tmp_path):
    assert "distance" in [gap["what"] for gap in Small(tmp_path, ["gps"]).replay(gps__sog=[3] * 61)["gaps"]]


def test_speed_stands_in_for_a_frozen_position(tmp_path):
    lat = north((180, 12))
    lat[60:120] = [lat[60]] * 60
    totals = sail(Small(tmp_path, ["gps"]), lat, gps__sog=[12 * NM] * 181)
    assert (totals["distance_nm"], totals["hours_by_mode"]["berth"]) == (approx(36 * NM, abs=0.01), 0)
