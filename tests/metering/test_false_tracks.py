"""Receivers that are spoofed, frozen or swung about. One reading a minute unless it says so."""

import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.metering.blocks import split
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import load_ship
from keelwatch_drivers.readings import Series
from tests.ships import MINUTE_OF_LATITUDE_NM, Small
from tests.tanker import Tanker, at

NM = MINUTE_OF_LATITUDE_NM
MILE_M = 1842.9
T0 = parse_time("2026-03-01T22:00")
PORT = "[navigation.ports.Home]\nlat = 5\nlon = 10\n"


def track(*legs):
    """Places in miles as complex numbers, east + north × 1j, for legs of (minutes, knots)."""
    return 1j * np.cumsum([0, *(kn / 60 for minutes, kn in legs for _ in range(minutes))])


def circle(count, radius, step):
    return radius * np.exp(1j * np.arange(count) * step / radius)


def sail(ship, places, step_s=60, cut=None, start_s=T0, **more):
    block, time_s = {}, start_s + step_s * np.arange(len(places), dtype=float)
    for name, values in {"gps": places, **more}.items():
        values = np.broadcast_to(values, time_s.shape)
        columns = {name.replace("__", "."): values}
        if "__" not in name:
            columns = {f"{name}.lat": 0.1 + values.imag / 60, f"{name}.lon": 10 + values.real / 60}
        known = ~np.isnan(values)
        block |= {ref: Series(time_s[known], column[known] * 1.0) for ref, column in columns.items()}
    blocks = []
    for cut_s in time_s[::cut] if cut else ():
        early, block = split(block, cut_s)
        blocks.append(early)
    meter_blocks(load_ship(ship.config), [*blocks, block])
    return ship.ask("totals")


def lost(totals):
    return [gap for gap in totals["gaps"] if gap["what"] == "distance"]


@pytest.mark.parametrize("cut", [None, 17])
def test_a_circle_between_two_jumps_leaves_the_ship_at_her_berth(tmp_path, cut):
    ship, places = Small(tmp_path, ["gps"]), track((300, 0))
    places[60:240] = 9 + circle(180, 0.5, 20 / 60)
    totals = sail(ship, places, cut=cut)
    assert (totals["distance_nm"], totals["hours_under_way"], lost(totals)) == (0, 0, [])
    assert (totals["hours_by_mode"]["berth"], ship.ask("voyages")["voyages"]) == (approx(5), [])
    assert [kind for kind, _ in ship.events()] == ["position_jump", "position_jump", "position_returned"]
    assert sail(ship, places) == totals  # replayed a second time


def test_a_false_point_at_sea_is_bridged_also_across_a_restart(tmp_path):
    ship, places = Small(tmp_path, ["gps"]), track((240, 12))
    places[60:180] = 20 + 10j
    sail(ship, places[:120])
    totals = sail(ship, places[120:], start_s=T0 + 7200)
    assert (totals["distance_nm"], totals["hours_under_way"]) == approx((48 * NM, 4), abs=0.01)
    assert totals["distance_by_source_nm"]["bridged"] == approx(24.2 * NM, abs=0.01)


@pytest.mark.parametrize(
    "spells",
    [
        [(60, np.nan), (90, 20j), (150, np.nan), (180, 0)],  # 40 kn would be needed
        [(60, np.nan), (180, 20j), (240, 0)],  # 10 kn would do, but the way back is a jump
        [(60, 20j), (120, np.nan), (240, 0)],
        [(60, 20j), (120, 15), (180, -30), (240, 0)],  # from one false place to the next
    ],
)
def test_spoofing_with_jamming_or_with_several_places(tmp_path, spells):
    places = track((300, 0))
    for minute, place in spells:
        places[minute:] = place
    totals = sail(Small(tmp_path, ["gps"]), places)
    assert (totals["distance_nm"], totals["hours_by_mode"]["berth"]) == (0, approx(5))


@pytest.mark.parametrize(("rpm", "miles"), [(0, 0), (700, 40)])
def test_the_engines_decide_whether_two_silences_were_crossings(tmp_path, rpm, miles):
    places = track((420, 0))
    places[60:360], places[180:240] = np.nan, 20j
    totals = sail(Small(tmp_path, ["gps"], rpm="rpm"), places, m__rpm=rpm)
    assert totals["distance_nm"] == approx(miles * NM, abs=0.01)


def test_the_true_passage_between_two_spoofings_counts(tmp_path):
    places = track((360, 12))
    places[60:120] = places[240:300] = 30
    by_source = sail(Small(tmp_path, ["gps"]), places)["distance_by_source_nm"]
    assert (by_source["measured"], by_source["bridged"]) == approx((47.6 * NM, 24.4 * NM), abs=0.01)


@pytest.mark.parametrize(("kw", "false"), [(0, 9 + circle(121, 0.5, 0.3)), (1500, 9)])
def test_until_the_position_is_back_the_engines_make_it_a_gap(tmp_path, kw, false):
    places = track((180, 12 * bool(kw)))
    places[60:] = false
    totals = sail(Small(tmp_path, ["gps"], power="power"), places, m__power=kw)
    assert (totals["distance_nm"], len(lost(totals))) == (approx(11.8 * NM * bool(kw), abs=0.01), 1)


def test_a_track_that_the_engines_bear_out_is_kept_though_metering_began_in_a_spoofing(tmp_path):
    places, kw = track((120, 0), (120, 12), (120, -12), (60, 0)), np.repeat([0, 1500, 0], [120, 240, 61])
    places[:30] = places[380:400] = 30
    totals = sail(Small(tmp_path, ["gps"], power="power"), places, m__power=kw)
    assert totals["distance_nm"] == approx(48 * NM, abs=0.01)


def test_a_receiver_that_froze_whole_is_bridged_when_it_thaws(tmp_path):
    places = track((60, 12), (120, 6), (60, 12))
    places[60:180] = places[60]
    totals = sail(Small(tmp_path, ["gps"]), places, gps__sog=12)
    assert totals["distance_nm"] == approx(36 * NM, abs=0.01)


@pytest.mark.parametrize("cut", [None, 7])
def test_a_receiver_that_repeats_its_place_and_speed_is_a_gap_after_ten_minutes(tmp_path, cut):
    totals = sail(Small(tmp_path, ["gps"]), track((60, 12), (120, 0)), cut=cut, gps__sog=12)
    assert (totals["distance_nm"], len(lost(totals))) == (approx(12 * NM + 2, abs=0.01), 1)


@pytest.mark.parametrize("cut", [None, 7])
def test_a_position_with_no_speed_that_froze_at_sea_is_bridged(tmp_path, cut):
    places = track((240, 12))
    places[60:180] = places[60]
    totals = sail(Small(tmp_path, ["gps"]), places, cut=cut)
    assert (totals["distance_nm"], lost(totals)) == (approx(48 * NM, abs=0.01), [])


def test_the_second_receiver_is_used_while_the_first_is_frozen(tmp_path):
    ship, true = Small(tmp_path, ["gps", "spare"]), track((120, 12), (120, 0))
    totals = sail(ship, track((60, 12), (180, 0)), spare=true, gps__sog=12)
    assert totals["distance_nm"] == approx(24 * NM, abs=0.05)


@pytest.mark.parametrize(("degrees", "findings"), [(1, 1), (0, 0)])
def test_a_jump_that_never_returns_reaches_the_audit(tmp_path, degrees, findings):
    ship, time_s = Tanker(tmp_path), np.arange(at("03-01"), at("03-07"), 600)
    hours = (time_s - time_s[0]) / 3600
    columns = {"m.main": 1270 * hours, "gps.lat": hours / 5, "gps.lon": 10.0 + degrees * (hours > 48)}
    meter_blocks(load_ship(ship.config), [{ref: Series(time_s, own) for ref, own in columns.items()}])
    assert [finding.overrule for finding in ship.open()] == ["distance"] * findings


@pytest.mark.parametrize("cut", [None, 7])
@pytest.mark.parametrize("spoofed", ["gps", "spare"])
def test_the_receiver_that_did_not_jump_is_used(tmp_path, spoofed, cut):
    ship, true = Small(tmp_path, ["gps", "spare"]), track((120, 12), (60, -12), (60, 0))
    both, sog = {"gps": true.copy(), "spare": true.copy()}, np.repeat([12, 0], [180, 61])
    both[spoofed][60:220], sog[60:220] = 9 + circle(160, 0.5, 0.3), 18 if spoofed == "gps" else sog[60:220]
    totals = sail(ship, both["gps"], cut=cut, spare=both["spare"], gps__sog=sog)
    assert (totals["distance_nm"], totals["hours_under_way"]) == approx((36 * NM, 3), abs=0.02)
    assert ship.events() == [("receivers_disagree", True), ("receivers_disagree", False)]


@pytest.mark.parametrize(("slowly", "findings"), [(True, 1), (False, 0)])
def test_receivers_that_part_slowly_reach_the_audit(tmp_path, slowly, findings):
    ship = Tanker(tmp_path)
    spare = '[devices.spare]\npoll_s = 600\nchannels = { lat = { unit = "deg" }, lon = { unit = "deg" } }\n'
    ship.config.write_text(ship.config.read_text().replace('["gps"]', '["gps", "spare"]') + spare)
    time_s = np.arange(at("03-01"), at("03-07"), 600)
    hours = (time_s - time_s[0]) / 3600
    off = np.clip(hours - 48, 0, None) / 60 if slowly else (hours > 48) * 1.0
    columns = {"m.main": 1270 * hours, "gps.lat": hours / 5 + off, "spare.lat": hours / 5}
    columns |= dict.fromkeys(["gps.lon", "spare.lon"], np.full(len(hours), 10.0))
    meter_blocks(load_ship(ship.config), [{ref: Series(time_s, own) for ref, own in columns.items()}])
    assert [finding.overrule for finding in ship.open()] == ["distance"] * findings


@pytest.mark.parametrize(("degrees", "period_s"), [(10, 600), (20, 600), (30, 600), (40, 1500)])
def test_yawing_at_anchor_is_no_distance(tmp_path, degrees, period_s):
    angle = np.radians(degrees) * np.sin(np.arange(1081) * 20 * np.pi / period_s)
    totals = sail(Small(tmp_path, ["gps"], PORT, 10), 250 / MILE_M * np.exp(1j * (angle + 0.7)), 10)
    assert (totals["distance_nm"], totals["hours_by_mode"]["anchor"]) == (0, approx(3))


@pytest.mark.parametrize(("cable_m", "keys"), [(350, {}), (600, {"rpm": "rpm"})])
def test_yawing_on_a_long_cable_is_no_distance(tmp_path, cable_m, keys):
    angle = np.radians(35) * np.sin(np.arange(181) * 2 * np.pi / (cable_m / 22))
    places = cable_m / MILE_M * np.exp(1j * (angle + 0.7))
    assert sail(Small(tmp_path, ["gps"], PORT, **keys), places, m__rpm=0)["distance_nm"] == 0


def test_a_vessel_that_turns_back_twice_at_a_crawl_is_not_at_anchor(tmp_path):
    """For half an hour she stays within 500 m, but she came from further off."""
    places = track((40, 1.3), (6, -2.7), (40, 1), (5, 12))
    totals = sail(Small(tmp_path, ["gps"]), places)
    assert totals["distance_nm"] == approx((40 * 1.3 + 6 * 2.7 + 40 + 60) / 60 * NM, abs=0.001)


def test_a_feed_that_flips_at_random_between_the_bow_and_the_stern(tmp_path):
    places = 250j / MILE_M * np.random.default_rng(1).integers(0, 2, 361)
    assert sail(Small(tmp_path, ["gps"]), places)["distance_nm"] == 0


@pytest.mark.parametrize("every", [1, 10, 180])
@pytest.mark.parametrize("kn", [0, 12])
def test_a_feed_that_flips_between_two_antennas(tmp_path, every, kn):
    count = np.arange(721)
    places = 1j * (count * kn / 360 + count // every % 2 * 120 / MILE_M)
    assert sail(Small(tmp_path, ["gps"], poll_s=10), places, 10)["distance_nm"] == approx(
        2 * kn * NM, abs=0.01
    )


@pytest.mark.parametrize("radius_m", [120, 200, 400])
def test_a_slow_circle_counts(tmp_path, radius_m):
    totals = sail(Small(tmp_path, ["gps"], poll_s=10), circle(721, radius_m / MILE_M, 2 / 360), 10)
    assert totals["distance_nm"] == approx(4 * NM, rel=0.02)


@pytest.mark.parametrize(
    ("metres", "minutes", "stop"),
    [(600, 3, 2), (600, 8, 4), (600, 4, 20), (300, 2, 5), (400, 4, 6), (600, 8, 1)],
)
def test_a_short_crossing_counts(tmp_path, metres, minutes, stop):
    kn = metres / MILE_M * 60 / minutes
    places = track((20, 0), *[(minutes, kn), (stop, 0), (minutes, -kn), (stop, 0)] * 4, (20, 0))
    assert sail(Small(tmp_path, ["gps"]), places)["distance_nm"] == approx(8 * metres / 1852, rel=1e-3)
