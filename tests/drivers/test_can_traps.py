"""What goes wrong on real buses, from a log into the ledger. The engine burns 36 l/h: a litre in 100 s."""

import pytest

from tests.drivers.can_rig import (
    KG_L,
    NAME,
    OTHER_NAME,
    START_S,
    Boat,
    candump,
    claim,
    fix,
    frame,
    j1939_engine,
    logged,
    n2k_engine,
    position,
)
from tests.drivers.rigs import device
from tests.ships import MINUTE_OF_LATITUDE_NM


def litres(right, seconds=0.1):
    return pytest.approx(right, abs=seconds / 100)


def gaps(boat, what="main"):
    return [(gap["from"][14:19], gap["to"][14:19]) for gap in boat.totals["gaps"] if gap["what"] == what]


def north(second):
    """Six minutes of latitude an hour."""
    return 0.1 + second / 36_000


def test_an_engine_is_followed_to_a_new_address_by_its_instance(tmp_path):
    boat = Boat(tmp_path).replay(300, lambda s: n2k_engine(s, address=35 if s < 100 else 36))
    assert (boat.litres, gaps(boat)) == (litres(3), [])


@pytest.mark.parametrize("chosen", ["address = 0", f'name = "{NAME:X}"'])
def test_an_engine_is_followed_by_its_name_though_another_takes_its_address(tmp_path, chosen):
    def frames(second):
        claims = {0: claim(0, NAME), 100: claim(0, OTHER_NAME) + claim(128, NAME)}.get(second, [])
        return claims + (j1939_engine(0) if second < 100 else j1939_engine(0, l_h=90) + j1939_engine(128))

    boat = Boat(tmp_path, "j1939_engine", chosen).replay(300, frames)
    assert (boat.litres, gaps(boat)) == (litres(3), [])


@pytest.mark.parametrize("claimed_s", [None, 150])
def test_a_claim_that_comes_late_or_never_changes_nothing(tmp_path, claimed_s):
    boat = Boat(tmp_path, uses=("total", "rpm")).replay(
        300, lambda s: claim(35, NAME) * (s == claimed_s) + n2k_engine(s, trip_l=40 + s // 100)
    )
    assert (boat.litres, gaps(boat), boat.events()) == (litres(3), [], [])


def two_of_instance_0(second):
    claims = (claim(35, NAME) + claim(60, OTHER_NAME)) * (second == 0)
    return claims + n2k_engine(second) + n2k_engine(second, address=60, l_h=7)


@pytest.mark.parametrize("first", [0, 1], ids=["with claims", "without"])
def test_two_senders_of_one_instance_are_never_blended(tmp_path, first):
    boat = Boat(tmp_path).replay(100, lambda s: two_of_instance_0(s + first) + fix(s, 1, north(s)))
    assert (boat.litres, gaps(boat)) == (0, [("00:00", "01:40")])
    assert "addresses 35 and 60" in boat.said


def test_a_log_is_refused_if_the_second_sender_comes_late(tmp_path):
    log = candump(tmp_path / "a.log", 100, lambda s: two_of_instance_0(s) if s > 50 else n2k_engine(s))
    assert "addresses 35 and 60" in Boat(tmp_path).run("replay", log, code=2).output


@pytest.mark.parametrize(("chosen", "right"), [("address = 35", 1), (f'name = "{OTHER_NAME:X}"', 7 / 36)])
def test_the_ship_file_chooses_between_them(tmp_path, chosen, right):
    assert Boat(tmp_path, parameters=chosen).replay(100, two_of_instance_0).litres == litres(right)


def test_three_receivers_make_one_track(tmp_path):
    def frames(second):  # their antennas are 20 m apart
        return [own for n in (1, 2, 3) for own in fix(second, n, north(second), 10 + n * 1.8e-4)]

    distance_nm = Boat(tmp_path).replay(600, frames).totals["distance_nm"]
    assert distance_nm == pytest.approx(MINUTE_OF_LATITUDE_NM, rel=0.001)


@pytest.mark.parametrize("method", [0, 6, 7, 8], ids=["none", "estimated", "typed in", "simulated"])
def test_the_next_receiver_takes_over_from_one_that_talks_on_without_a_fix(tmp_path, method):
    def frames(second):
        stuck = north(min(second, 20))
        first = fix(second, 1, stuck, method=1 if second < 20 else method) + position(1, stuck)
        return first + fix(second, 2, north(second))

    track = logged(candump(tmp_path / "a.log", 60, frames), gps=device(profile="n2k_gps"))["gps.lat"]
    assert [lat for _, lat in track] == pytest.approx([north(second) for second in range(61)])


def test_positions_at_10_hz_are_thinned(tmp_path):
    def frames(tenth):  # from each fix, this shaking of 0.3 m would add 40 %
        return position(1, north(tenth / 10), 10 + 2.7e-6 * (tenth % 2))

    boat = Boat(tmp_path).replay(600, frames, per_second=10)
    assert boat.totals["distance_nm"] == pytest.approx(MINUTE_OF_LATITUDE_NM, rel=0.005)
    assert len(logged(tmp_path / "bus.log", gps=device(profile="n2k_gps"))["gps.lat"]) < 700


ENGINES = {"n2k_engine": n2k_engine, "j1939_engine": lambda _, **values: j1939_engine(**values)}


@pytest.mark.parametrize("profile", ENGINES)
@pytest.mark.parametrize("rpm", [0, None])
def test_the_old_rate_ends_at_once_when_the_engine_stops(tmp_path, profile, rpm):
    engine = ENGINES[profile]
    boat = Boat(tmp_path, profile).replay(
        200, lambda s: engine(s) if s < 100 else engine(s, rpm=rpm, l_h=None)
    )
    assert boat.litres == litres(1)


@pytest.mark.parametrize("profile", ENGINES)
def test_silence_after_0_rpm_is_a_stopped_engine(tmp_path, profile):
    def frames(second):
        engine = ENGINES[profile](second) if second < 100 else ENGINES[profile](second, rpm=0, l_h=0)
        return engine * (second < 102) + fix(second, 1, north(second))

    boat = Boat(tmp_path, profile).replay(600, frames)
    assert (boat.litres, gaps(boat)) == (litres(1), [])


def stop_and_then(engine, later, earlier=lambda _: []):
    """The engine runs for 100 s, stands for 10 s and is switched off. `later` begins at 200 s."""

    def frames(second):
        own = engine(second, *((1500, 36) if second < 100 else (0, 0))) + earlier(second)
        return fix(second, 1, 0.1) + (own if second < 110 else later(second) * (second >= 200))

    return frames


def j1939_at_0(_, rpm, l_h):
    return j1939_engine(0, rpm, l_h)


def n2k_at_35(second, rpm, l_h):
    return n2k_engine(second, 35, 0, rpm, l_h)


@pytest.mark.parametrize(
    ("profile", "chosen", "engine", "later"),
    [
        ("j1939_engine", "", j1939_at_0, lambda _: j1939_engine(36)),
        ("j1939_engine", "", j1939_at_0, lambda _: claim(36, NAME) + j1939_engine(36)),
        ("n2k_engine", f'address = 35, name = "{NAME:X}"', n2k_at_35, lambda s: n2k_engine(s, 36)),
    ],
)
def test_a_stop_ends_when_the_engine_may_run_at_another_address(tmp_path, profile, chosen, engine, later):
    boat = Boat(tmp_path, profile, chosen).replay(360, stop_and_then(engine, later))
    assert (boat.litres, gaps(boat)[-1][1]) == (litres(1), "06:00")
    assert "runs at address 36" in boat.said


@pytest.mark.parametrize(
    ("profile", "engine", "earlier", "later"),
    [
        ("j1939_engine", j1939_at_0, lambda _: j1939_engine(1), lambda _: j1939_engine(1)),
        (
            "j1939_engine",
            j1939_at_0,
            lambda _: claim(0, NAME),
            lambda _: claim(1, OTHER_NAME) + j1939_engine(1),
        ),
        ("n2k_engine", n2k_at_35, lambda _: [], lambda s: n2k_engine(s, 36, instance=1)),
    ],
    ids=["heard beside it", "another name", "another instance"],
)
def test_a_stop_lasts_while_an_engine_runs_that_is_another(tmp_path, profile, engine, earlier, later):
    boat = Boat(tmp_path, profile).replay(360, stop_and_then(engine, later, earlier))
    assert (boat.litres, gaps(boat)) == (litres(1), [])


def test_an_engine_that_burns_at_0_rpm_is_not_stopped_when_it_falls_silent(tmp_path):
    boat = Boat(tmp_path).replay(300, lambda s: n2k_engine(s, rpm=0) * (s <= 110) + fix(s, 1, 0.1))
    assert (boat.litres, gaps(boat)) == (litres(1.2), [("02:00", "05:00")])


def test_an_engine_that_shows_a_load_no_longer_stands(tmp_path):
    def frames(second):
        if second < 60:
            return j1939_engine(rpm=0, l_h=0)
        return j1939_engine(rpm=None, l_h=None) + frame(61443, 0, b"\xff\xff\x50")

    found = logged(candump(tmp_path / "a.log", 120, frames), e=device(profile="j1939_engine"))
    assert found["e.flow"][-1][0] - found["e.flow"][0][0] < 63


def test_a_total_that_comes_on_request_asks_for_no_other_poll_s(tmp_path):
    boat = Boat(tmp_path, "j1939_engine", uses=("flow", "total"))
    boat.replay(120, lambda s: j1939_engine(total_l=None if s % 60 else 900 + s / 100))
    assert "poll_s" not in boat.said


def test_silence_under_load_is_a_gap(tmp_path):
    boat = Boat(tmp_path).replay(600, lambda s: n2k_engine(s) * (s <= 110) + fix(s, 1, north(s)))
    assert (boat.litres, gaps(boat)) == (litres(1.2), [("02:00", "10:00")])  # the rate holds for 10 s


def test_an_engine_that_runs_with_no_rate_is_unmetered(tmp_path):
    boat = Boat(tmp_path).replay(360, lambda s: n2k_engine(s, l_h=None))
    assert (boat.litres, gaps(boat)) == (0, [("00:00", "06:00")])
    assert boat.totals["consumers"]["main"]["running_h"] == pytest.approx(0.1)


def test_a_trip_counter_that_restarts_with_the_key_is_a_reset(tmp_path):
    def frames(second):
        if second <= 600:
            return n2k_engine(second, trip_l=40 + second // 100)
        if second < 700:
            return n2k_engine(second, rpm=0, l_h=0, trip_l=46) * (second < 605)
        return n2k_engine(second, trip_l=(second - 700) // 100)

    boat = Boat(tmp_path, uses=("total", "rpm")).replay(1300, frames)
    assert (boat.litres, boat.events()) == (litres(12), ["counter_reset"])


def test_a_rate_that_a_converter_has_scaled_wrongly_is_refused(tmp_path):
    boat = Boat(tmp_path).replay(120, lambda s: n2k_engine(s, l_h=360))
    assert (boat.litres, gaps(boat)) == (0, [("00:00", "02:00")])


def test_running_time_comes_from_rpm_and_not_from_steps_of_three_minutes(tmp_path):
    def frames(second):
        return n2k_engine(second, rpm=1500 * (second < 90), run_s=7200 + second // 180 * 180)

    main = Boat(tmp_path).replay(200, frames).totals["consumers"]["main"]
    assert main["running_h"] * 3600 == pytest.approx(90, abs=0.01)


def test_values_hold_while_the_whole_bus_is_silent_for_4_s(tmp_path):
    boat = Boat(tmp_path).replay(300, lambda s: (n2k_engine(s) + fix(s, 1, north(s))) * (not 100 < s < 105))
    assert (boat.litres, boat.totals["gaps"], boat.events()) == (litres(3), [], [])


def test_a_total_that_comes_on_request_corrects_the_rate(tmp_path):
    def frames(second):  # the rate is 10 % low
        return j1939_engine(l_h=32.4, total_l=500 + second / 100 if second % 1000 == 0 else None)

    boat = Boat(tmp_path, "j1939_engine", uses=("total", "flow", "rpm")).replay(2000, frames)
    assert (boat.litres, gaps(boat)) == (litres(20), [])


def test_the_statement_gives_an_engines_figure_5_per_cent(tmp_path):
    boat = Boat(tmp_path).replay(100, n2k_engine)
    (meter,) = boat.ask("statement", "--year", 2026)["meters"]
    assert (meter["fuel_t"], meter["error_pct"]) == pytest.approx((KG_L / 1000, 5))


def test_a_stop_is_not_trusted_through_a_day_with_no_log(tmp_path):
    log = candump(tmp_path / "a.log", 5, lambda s: j1939_engine(rpm=0, l_h=0))
    first = log.read_text()
    for hours, count in ((2, 1400), (25, 0)):
        log.write_text(first + first.replace(str(START_S // 100), str(START_S // 100 + 36 * hours)))
        times_s = [time_s for time_s, _ in logged(log, e=device(profile="j1939_engine"))["e.flow"]]
        between = sum(START_S + 10 < time_s < START_S + hours * 3600 for time_s in times_s)
        assert between == pytest.approx(count, rel=0.05)
