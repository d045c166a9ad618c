"""The limits that follow from a ship file. The small ship's engine of 1,800 kW burns 900 kg/h at most."""

import pytest
from pytest import approx

from keelwatch.metering.plan import plan_for
from keelwatch.model.quantity import CARGO_KG, LAT, LON, OBSERVED_L, RUNNING_H, STANDARD_L, SUPPLY_KG, VALVE_H
from keelwatch.ship.load import load_ship
from tests.ships import Small

UNRATED = ("mcr_kw = 1800\n", "")


@pytest.fixture
def planned(tmp_path):
    def plan(*edits, **keys):
        ship = Small(tmp_path, **keys)
        for edit in edits:
            ship.edit(*edit)
        return plan_for(load_ship(ship.config))

    return plan


def channel(name, unit, more):
    return f'\n{name} = {{ unit = "{unit}" }}', f"\n{name} = {{ {more} }}"


def test_with_no_rating_the_limits_are_those_of_the_largest_engine(planned):
    plan = planned(UNRATED, total="total", power="power")
    gauge, (engine,) = plan.gauges[0], plan.engines
    assert (gauge.idle_h, gauge.most_h, engine.power.input.high, engine.loaded.on) == (2, 40_000, 1e6, 0)
    assert (plan.counters[0].max_rate_h, plan.counters[0].rate_is_known) == (20_000, False)


def test_an_engine_runs_above_ten_rpm_and_is_loaded_above_a_drift(planned):
    (engine,) = planned(total="total", power="power", rpm="rpm").engines
    assert (engine.loaded.on, engine.running.on) == approx((3.6, 10))
    assert (engine.running.input.low, engine.running.input.high) == (-100_000, 100_000)


def test_a_channels_own_highest_rate_counts_in_kilograms(planned):
    tonnes = channel("total", "kg", 'unit = "t", type = "uint16", scale = 0.01, max_rate = 5')
    gauge = planned(UNRATED, tonnes, total="total", flow="flow").gauges[0]
    counter, flow = gauge.lines[0][:2]
    assert (counter.max_rate_h, counter.rollover, counter.resolution, flow.most) == approx(
        (5000, 655_360, 10, 5000)
    )
    assert counter.rate_is_known
    assert planned(tonnes, total="total").gauges[0].most_h == 10_000


def test_a_counter_is_taken_to_show_whole_units(planned):
    assert planned(total="short").counters[0].resolution == 1


def test_an_engines_own_figure_can_be_no_more_than_it_burns(planned):
    gauge = planned(channel("flow_l", "l/h", 'unit = "l/h", computed = true'), flow="flow_l").gauges[0]
    assert gauge.lines[0].flow.input[3:] == approx((-1125, 1125))


def test_a_return_line_is_weighed_by_the_supplys_thermometer(planned):
    plan = planned(total="litres", return_total="litres_back", temperature="temp", rpm="rpm")
    sensors = [line.temperature.input for line in plan.gauges[0].lines]
    assert [(own.ref, own.low, own.high) for own in sensors] == [("m.temp", -40, 250)] * 2
    details = [kind.of("main") for kind in (STANDARD_L, OBSERVED_L, SUPPLY_KG, RUNNING_H)]
    assert plan.layout[1:] == ((*details, LAT, LON), {"main": 860})


def test_a_meter_by_mass_has_no_details(planned):
    assert planned(total="total", temperature="temp").layout[1:] == ((LAT, LON), {})


def test_a_pilot_fuel_has_its_engines_rating_and_hours_but_no_idle_share(planned):
    pilot = '[consumers.pilot]\nrole = "main_engine"\nfuel = "mgo"\npilot_of = "main"\ntotal = "m.back"\n'
    main, own = planned(extra=pilot, total="total", rpm="rpm").gauges
    assert (own.idle_h, own.most_h, own.engines[0].running.input.ref) == (2, 1800, "m.rpm")
    assert (main.has_pilot, own.has_pilot) == (True, False)


def test_electric_limits_follow_from_the_capacity(planned):
    energy = "".join(f'{name} = {{ unit = "kWh" }}\n' for name in ("shore", "taken"))
    extra = (
        '[shore]\ntotal = "m.shore"\n[shaft]\npower = "m.power"\n'
        '[batteries.b]\ncapacity_kwh = 500\npower = "m.power2"\ndischarged = "m.taken"\n'
    )
    plan = planned(("rho = {", energy + "rho = {"), extra=extra, total="total")
    assert [(own.max_rate_h, own.rate_is_known) for own in plan.counters[1:]] == [
        (20_000, False),
        (1500, True),
    ]
    flows = [(own.flow.part, own.flow.input.high) for own in plan.lines[2:]]
    assert flows == [("positive", 1e6), ("negative", 1e6), ("negative", 15_000), ("positive", 15_000)]


def test_a_valve_is_on_above_a_half_and_cargo_is_never_below_zero(planned):
    channels = ("rho = {", "valve = {}\nrho = {")
    extra = 'valve_fuel = "hfo"\n[fuels.hfo]\nkind = "hfo"\n[cargo]\ncargo = "m.back"\n'
    plan = planned(channels, extra=extra, total="total", valve="valve")
    assert (plan.engines[0].valve.on, plan.levels[CARGO_KG].input.low) == (0.5, 0)
    assert plan.layout.details == (VALVE_H.of("main"), CARGO_KG, LAT, LON)


def test_a_tank_may_read_below_zero_but_a_battery_may_not(planned):
    channels = ("rho = {", 'level = { unit = "%" }\nsoc = { unit = "%" }\nrho = {')
    extra = (
        '[tanks.t]\nfuel = "mgo"\ncapacity_m3 = 50\nlevel = "m.level"\ntemperature = "m.temp"\n'
        '[batteries.b]\ncapacity_kwh = 500\npower = "m.power2"\nsoc = "m.soc"\n'
    )
    plan = planned(channels, extra=extra, total="total", position=["gps"])
    ranges = {own.ref: (own.low, own.high) for own in plan.inputs}
    assert [ranges[ref] for ref in ("m.soc", "m.temp", "gps.sog")] == [(0, 101), (-200, 250), (0, 100)]
    assert (ranges["m.level"], plan.tanks[0].unit) == ((-1e15, 1e15), "%")


@pytest.mark.parametrize(("berth_minutes", "lag_minutes"), [(5, 10 + 5 + 4 + 10), (30, 30 + 5 + 4 + 10)])
def test_a_minute_is_booked_after_its_proof_and_two_stale_times(planned, berth_minutes, lag_minutes):
    edit = ("[navigation]\n", f"[navigation]\nberth_minutes = {berth_minutes}\n")
    fast = ("[devices.gps]\npoll_s = 60", "[devices.gps]\npoll_s = 10")
    assert planned(edit, fast, total="total", position=["gps"]).lag_s == 60 * lag_minutes


@pytest.mark.parametrize(
    ("position", "pair"), [([], []), (["gps"], []), (["spare", "gps"], ["spare", "gps"])]
)
def test_two_receivers_make_a_pair(planned, position, pair):
    plan = planned(total="total", position=position)
    assert ([own.name for own in plan.pair], plan.has_fixes) == (pair, bool(position))


def test_a_ship_is_diesel_electric_only_if_its_file_says_so(planned):
    extras = ("", '[design]\npropulsion = "diesel_electric"\n')
    assert [planned(extra=own, total="total").diesel_electric for own in extras] == [False, True]
