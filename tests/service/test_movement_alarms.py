"""Under way with no fuel, and fuel with no movement: through replay, and through the daemon's beats."""

import re

import numpy as np
import pytest

from keelwatch._base.times import DAY_S, HOUR_S, parse_time
from keelwatch.ledger.metered import read_events
from keelwatch.ledger.reader import Reader
from keelwatch.metering.blocks import split
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch_drivers.readings import Series
from keelwatch_simulators.plants import Misfortune, simulate, with_poll
from tests.service.test_datalogger import Bridge
from tests.support import invoke
from tests.tanker import AUX, BARE_MAIN, GPS, MAIN, Tanker, at, changing, consumer

NO_FUEL, NO_MILES = "under_way_no_fuel", "fuel_no_movement"
START_S = parse_time("2026-03-01")


def alarms(folder, start_s):
    """Kind, whether it was raised or cleared, and the hour."""
    with Reader(folder / "ledger.db") as ledger:
        events = [event for event in read_events(ledger) if event.type in (NO_FUEL, NO_MILES)]
    return [(event.type, event.alarm, (event.at_s - start_s) / HOUR_S) for event in events]


def sail(folder, name, days, *lies, cuts_s=()):
    """The lies last from the third day to the end of the fifth."""
    folder.mkdir(exist_ok=True)
    # With a curve, a dead meter raises flow_too_low, and the curve gives the fuel.
    text = re.sub(r"(?m)^sfc_g_kwh.*", "", example_text(name)) if lies else example_text(name)
    (folder / "ship.toml").write_text(with_poll(text, 120), encoding="utf-8")
    told = [Misfortune(kind, target, START_S + 2 * DAY_S, START_S + 5 * DAY_S) for kind, target in lies]
    run = simulate(name, START_S, START_S + days * DAY_S, step_s=120, misfortunes=told)
    rest, blocks = {ref: Series(*series) for ref, series in run.readings.items()}, []
    for cut_s in cuts_s:
        block, rest = split(rest, cut_s)
        blocks.append(block)
    meter_blocks(load_ship(folder / "ship.toml"), [*blocks, rest])
    return alarms(folder, START_S)


@pytest.mark.parametrize("name", ["ropax", "trawler", "deepsea"])
def test_healthy_weeks_raise_neither(tmp_path, name):
    assert sail(tmp_path, name, 28) == []


FERRY_METERS = [("dead_meter", name) for name in ("port_supply", "port_return", "starboard_meter")]


@pytest.mark.parametrize(
    ("name", "lies", "kind"),
    [
        ("deepsea", [("dead_meter", "main_meter")], NO_FUEL),
        ("deepsea", [("frozen", "receivers")], NO_MILES),
        ("ropax", FERRY_METERS, NO_FUEL),
        ("ropax", [("frozen", "receivers")], NO_MILES),
    ],
)
def test_three_days_of_a_lie_give_one_alarm_on_the_first_day(tmp_path, name, lies, kind):
    found = sail(tmp_path / "whole", name, 7, *lies)
    assert [event[:2] for event in found] == [(kind, True), (kind, False)]
    # With her GPS frozen, the tanker berths in hour 76. A day with no sea-going fuel ends the alarm.
    ends_h = 100 if (name, kind) == ("deepsea", NO_MILES) else 120
    assert 48 < found[0][2] < 72 and ends_h < found[1][2] < ends_h + 24
    cuts_s = START_S + np.arange(1, 7 * DAY_S, 31_111)
    assert sail(tmp_path / "cut", name, 7, *lies, cuts_s=cuts_s) == found


def test_a_meter_that_dies_with_its_power_signal_raises_it_with_the_curve_in_place(tmp_path):
    lies = ("dead_meter,main_meter,from=2026-03-02", "wrong_power,shaft_meter,from=2026-03-02,size=0")
    files = ("--out", tmp_path / "days.csv", "--ship-file", tmp_path / "ship.toml")
    invoke("sim", "deepsea", *files, "--from", "2026-03-01", "--days", 2, "--lie", lies[0], "--lie", lies[1])
    said = invoke("replay", tmp_path / "days.csv", "--config", tmp_path / "ship.toml").output
    assert "2026-03-02 02:" in said and said.count("Under way with no fuel") == 1


def hours_of(folder, body=GPS + MAIN, **rates):
    Tanker(folder, body).sail("03-01", "03-08", **rates)
    return [(kind, raised, round(hour)) for kind, raised, hour in alarms(folder, at("03-01"))]


def test_no_fuel_takes_two_hours_and_no_movement_three(tmp_path):
    main, kn = changing(1270, d03_02=0, d03_03=1270), changing(12, d03_05=0, d03_06=12)
    assert hours_of(tmp_path, main=main, kn=kn) == [
        (NO_FUEL, True, 26),
        (NO_FUEL, False, 48),
        (NO_MILES, True, 99),
        (NO_MILES, False, 120),
    ]


def test_a_meter_that_never_counted_gets_a_day(tmp_path):
    assert hours_of(tmp_path, main=0) == [(NO_FUEL, True, 24)]


@pytest.mark.parametrize(("every_h", "filling_h"), [(6, 2), (12, 4), (24, 3)])
def test_a_day_tank_raises_neither_at_sea_or_in_port(tmp_path, every_h, filling_h):
    def filling(time_s):
        on = (time_s % (every_h * HOUR_S) < filling_h * HOUR_S) & (time_s < at("03-06T06:00"))
        return on * 1270 * every_h / filling_h

    body = GPS + MAIN.replace("9000", "30000")  # so that the pump's rate is believed
    assert hours_of(tmp_path, body, main=filling, kn=changing(12, d03_06=0)) == []


@pytest.mark.parametrize(
    ("body", "rates"),
    [
        (GPS + MAIN, {"main": changing(1270, d03_03=0), "kn": changing(12, d03_03=3.5)}),
        (GPS + MAIN, {"main": changing(1270, d03_03=300), "kn": changing(12, d03_03=0)}),
        (GPS + MAIN, {"main": changing(1270, d03_03=None)}),
        (GPS + MAIN, {"kn": changing(12, d03_03=None)}),
        (GPS + BARE_MAIN + AUX, {"aux": changing(100, d03_03=0)}),
        (GPS + MAIN + AUX, {"main": changing(1270, d03_03=0), "kn": changing(12, d03_03=0), "aux": 700}),
        (
            GPS + MAIN + consumer("boiler", "boiler", "hfo", total="m.aux"),
            {"main": changing(1270, d03_03=0), "kn": changing(12, d03_03=0), "aux": 2000},
        ),
        (GPS + MAIN + '[design]\npropulsion = "diesel_electric"\n', {"kn": changing(12, d03_03=0)}),
        (
            GPS + MAIN + '[shaft]\npower = "p.kw"\n',
            {"main": changing(1270, d03_03=0), "kw": changing(0, d03_03=5000)},
        ),
        (
            GPS + MAIN + '[batteries.bank]\ncapacity_kwh = 900000\npower = "p.kw"\n',
            {"main": changing(1270, d03_03=0), "kw": changing(0, d03_03=5000)},
        ),
        (
            GPS + MAIN + '[shaft]\npower = "p.kw"\n',
            {"kn": changing(12, d03_03=0), "kw": changing(0, d03_03=-5000)},
        ),
    ],
    ids=[
        "drifting", "engine kept warm", "silent meter", "silent GPS", "main engine with no meter",
        "gensets in port", "boiler in port", "electric ship at cargo work", "shaft motor", "battery",
        "shaft generator in port",
    ],
)  # fmt: skip
def test_an_honest_reason_raises_neither(tmp_path, body, rates):
    assert hours_of(tmp_path, body, **rates) == []


def test_the_daemon_shows_the_alarm_and_keeps_it_over_a_power_cut(tmp_path):
    bridge, key = Bridge(tmp_path, total="total"), f"{NO_FUEL}:propulsion"
    with bridge.booted(clean_stop=False):
        bridge.run(5 * 60 // 10, beat_s=600)
        bridge.stopped_s = bridge.true_s
        bridge.run(11, beat_s=600)
        assert bridge.alarms() == []
        bridge.run(2, beat_s=600)
        assert key in bridge.alarms()
    with bridge.booted():
        bridge.run(1)
        assert key in bridge.alarms()
    assert [event[:2] for event in alarms(tmp_path, 0)] == [(NO_FUEL, True)]
