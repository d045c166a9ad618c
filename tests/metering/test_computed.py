"""An engine's own fuel figure: below a meter, above a curve, and with an error of 5 %."""

import pytest

from keelwatch.metering.plan import plan_for
from keelwatch.model.live import ChannelNow, DeviceNow
from keelwatch.service.alarms import device_conditions
from keelwatch.ship.load import load_ship
from tests.ships import Small, kg

HOUR = range(61)


def engine(tmp_path, computed, extra="", **keys):
    ship = Small(tmp_path, extra=extra, **keys)
    for name in computed:
        ship.edit(f"\n{name} = {{ unit", f"\n{name} = {{ computed = true, unit")
    return ship


def meter_in_statement(ship):
    (meter,) = ship.ask("statement", "--year", 2026)["meters"]
    return meter["computed"], meter["error_pct"]


def test_a_flow_meter_is_believed_before_the_engines_counter(tmp_path):
    ship = engine(tmp_path, ["total"], "accuracy_pct = 0.5", total="total", flow="flow")
    totals = ship.replay(m__total=[2.1 * minute for minute in HOUR], m__flow=[120] * 61)
    assert kg(totals) == kg(totals, "measured") == pytest.approx(120)
    assert meter_in_statement(ship) == (False, 0.5)


@pytest.mark.parametrize(("key", "values"), [("total", [2.1 * m for m in HOUR]), ("flow", [126] * 61)])
def test_the_engines_figure_stands_in_for_a_dead_meter_before_the_curve(tmp_path, key, values):
    """The meter gives 2 kg a minute, the engine 2.1, and the curve 3."""
    ship = engine(tmp_path, [key], total="total", flow="flow", power="power")
    if key == "total":  # the last flow holds for five minutes
        meter = {"m__flow": [120] * 26 + [None] * 35}
    else:
        meter = {"m__total": [2.0 * minute for minute in range(31)] + [None] * 30}
    totals = ship.replay(m__power=[900] * 61, **meter, **{f"m__{key}": values})
    assert (kg(totals, "measured"), kg(totals, "estimated")) == pytest.approx((60, 63))


@pytest.mark.parametrize("computed", ["total", "flow"])
@pytest.mark.parametrize(("share", "disagree"), [(0.6, True), (1.8, True), (0.92, False)])
def test_a_meter_that_is_far_from_the_engines_figure_is_a_finding(tmp_path, computed, share, disagree):
    ship = engine(tmp_path, [computed], total="total", flow="flow")
    total, flow = (216, 216 * share) if computed == "total" else (216 * share, 216)
    totals = ship.replay(m__total=[total * minute / 60 for minute in range(361)], m__flow=[flow] * 361)
    assert kg(totals, "measured") == pytest.approx(6 * 216 * share)
    assert ship.events() == [("sources_disagree", True)] * disagree
    assert ("engine's own figure" in ship.run("audit", code=int(disagree)).output) == disagree


def test_the_engines_figure_is_not_added_to_a_meter_that_fills_a_day_tank(tmp_path):
    ship = engine(tmp_path, ["flow"], total="total", flow="flow")
    pumped = [1296 * (minute // 360) + 10.8 * max(minute % 360 - 240, 0) for minute in range(1441)]
    assert kg(ship.replay(m__total=pumped, m__flow=[216] * 1441)) == pytest.approx(24 * 216)
    ship.run("audit")


def test_a_flow_of_zero_is_not_believed_while_the_engine_counts_fuel(tmp_path):
    ship = engine(tmp_path, ["total"], total="total", flow="flow")
    totals = ship.replay(m__total=[2.1 * minute for minute in HOUR], m__flow=[120] * 30 + [0] * 31)
    assert (kg(totals, "measured"), kg(totals, "estimated")) == pytest.approx((60, 63))


def test_with_no_power_the_engines_litres_stand_in_too(tmp_path):
    ship = engine(tmp_path, ["flow_l"], total="total", flow="flow_l")
    totals = ship.replay(m__total=[2.0 * minute for minute in range(31)] + [None] * 30, m__flow_l=[100] * 61)
    assert (kg(totals, "measured"), kg(totals, "estimated")) == pytest.approx((60, 50 * 0.86))


@pytest.mark.parametrize(("stated", "right_pct"), [("", 5), ("accuracy_pct = 1", 5), ("accuracy_pct = 8", 8)])
def test_alone_it_has_an_error_of_5_per_cent(tmp_path, stated, right_pct):
    ship = engine(tmp_path, ["flow_l"], stated, flow="flow_l")
    assert kg(ship.replay(m__flow_l=[100] * 61)) == pytest.approx(86)
    assert meter_in_statement(ship) == (True, pytest.approx(right_pct))


def test_no_return_is_taken_off_it(tmp_path):
    ship = engine(tmp_path, ["flow"], flow="flow", return_flow="flow_back")
    assert kg(ship.replay(m__flow=[120] * 61, m__flow_back=[80] * 61)) == pytest.approx(120)
    assert any("return meter is not used" in own["text"] for own in ship.ask("check")["warnings"])


def alarms(ship, **values):
    loaded = load_ship(ship.config)
    channels = {key: ChannelNow() for key in loaded.devices["m"].channels}
    channels |= {key: ChannelNow(value, 1, False, unit="l/h") for key, value in values.items()}
    now = {"m": DeviceNow(True, 1, 0, None, channels)}
    return list(device_conditions(loaded, plan_for(loaded), now, 3600).values())


def test_a_rate_that_the_engine_could_not_burn_is_refused_with_an_alarm(tmp_path):
    """1,800 kW can burn 900 kg/h, which is 1,125 l/h of the lightest fuel."""
    ship = engine(tmp_path, ["flow_l"], flow="flow_l")
    assert kg(ship.replay(m__flow_l=[1120] * 26 + [1130] * 35)) == pytest.approx(560 * 0.86)
    assert alarms(ship, flow_l=1120) == []
    (alarm,) = alarms(ship, flow_l=1130)
    assert "1,130 l/h" in alarm


def test_a_total_that_comes_only_on_request_raises_no_alarm(tmp_path):
    ship = engine(tmp_path, [], total="litres", flow="flow_l")
    assert len(alarms(ship, flow_l=100)) == 1
    ship.edit("\nlitres = { unit", "\nlitres = { on_request = true, unit")
    assert alarms(ship, flow_l=100) == []
