"""Each stated limit of metering, from both sides."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering import core
from keelwatch.metering.blocks import extent, joined
from keelwatch.metering.cells import Cells, Window
from keelwatch.metering.counter import Count, count, counts, resolution
from keelwatch.metering.frozen import ChangeState, changes, has_frozen
from keelwatch.metering.instruments import Counter, Input, Rate
from keelwatch.metering.memory import Memory, shifted
from keelwatch.metering.plan import plan_for
from keelwatch.metering.rates import Held, integrate
from keelwatch.model.metered import Coverage
from keelwatch.model.quantity import BATTERY_ALONE_H, FUEL_KG
from keelwatch.model.source import Source
from keelwatch.ship.load import load_ship
from keelwatch_drivers.readings import Series
from keelwatch_drivers.units import unit_of
from tests.metering.test_arithmetic import minutes
from tests.metering.test_counters import rising
from tests.metering.test_false_fuel import counted
from tests.metering.test_weighing import column
from tests.ships import Small, kg

TOTAL = Counter(Input("m.total", unit_of("kg"), 300, -1e15, 1e15), 900, None, 1, True, "")
FLOW = Rate(Input("m.flow", unit_of("kg/h"), 300, -1e6, 1e6))


def series(values, start_s=0):
    """One a minute. None is no reading."""
    value = column(*values)
    return Series(start_s + 60.0 * np.flatnonzero(~np.isnan(value)), value[~np.isnan(value)])


def tallied(values):
    window, events = minutes(len(values)), []
    count(window.cells, TOTAL, None, series(values), np.inf, events)
    return {kind: counts(window, TOTAL, kind).sum() for kind in Count}, [event.type for event in events]


@pytest.mark.parametrize(("step", "used_kg", "events"), [(17, 5 + 17 + 5, []), (17.5, 10, ["counter_leap"])])
def test_a_minute_may_bring_the_highest_rate_and_two_steps_more(step, used_kg, events):
    sums, found = tallied([1000, 1005, 1005 + step, 1010 + step])
    assert (sums[Count.COUNTED] + sums[Count.CATCH_UP], found) == (used_kg, events)


@pytest.mark.parametrize(("missed", "late_kg"), [(4, 0), (5, 30)])
def test_a_count_is_late_after_more_than_five_polls(missed, late_kg):
    sums, _ = tallied([1000, 1005, *[None] * missed, *rising(1010 + 5 * missed, 5, 4)])
    assert (sums[Count.CATCH_UP], sums[Count.LATE]) == (late_kg, bool(late_kg))


@pytest.mark.parametrize(("shown", "used_kg", "event"), [(47, 47, "counter_reset"), (48, 0, "counter_leap")])
def test_a_reset_counts_what_can_have_flowed_in_three_minutes(shown, used_kg, event):
    sums, events = tallied([9000, 9000, shown])
    assert (sums[Count.COUNTED], sums[Count.AT_LEAST], events) == (used_kg, 0, [event])


def test_a_large_count_is_as_coarse_as_a_float32_but_no_coarser_than_64():
    assert [resolution(TOTAL, value) for value in (5000, 2**26, 1e14)] == [1, 8, 64]


def with_flow(values, rate=FLOW):
    window = minutes(len(values))
    integrate(window.cells, [rate], None, series(values), 0, 60 * len(values))
    return window


def test_a_signal_is_on_only_above_its_limit():
    signal = FLOW._replace(part="on", on=10)
    assert with_flow([0, 10, 11], signal).cells.amount(Held.VALUE_H.of(signal)) == approx([0, 0, 1 / 60])


def test_a_change_is_seen_across_two_windows():
    state = ChangeState()
    assert changes(with_flow([1, 2, 2, 3]), [FLOW], state).quiet_s == approx([60, 0, 60, 0])
    later = changes(with_flow([3, 3, 3.000001]), [FLOW], state)
    assert (later.changed.tolist(), later.quiet_s) == ([False, False, True], approx([60, 120, 0]))


@pytest.mark.parametrize(
    ("values", "frozen_from"),
    [
        ([1, 2, 3, 4, 5, 6], 15),
        ([1, 2, 3, 4, 5], None),
        ([1, 2, 3, 4, 4, 4, 4, 5, 6, 7], None),  # it pauses by itself
    ],
)
def test_a_value_is_frozen_ten_minutes_after_five_changes_in_a_row(values, frozen_from):
    frozen = has_frozen(with_flow(values + values[-1:] * 12), [FLOW], ChangeState())
    assert next(iter(np.flatnonzero(frozen)), None) == frozen_from


def test_a_cell_is_covered_with_two_seconds_missing_or_more_at_the_start():
    window = Window(Cells(0, column(0, 60, 120, 180)), 3, False, Coverage())
    assert window.full(column(53, 58, 57.9), 5).tolist() == [True, True, False]
    assert not window.full(column(52.9, 0, 0), 5).any()


def test_a_new_clock_moves_the_times_in_memory_and_leaves_the_values():
    memory = shifted(Memory(1000, 0, rates={"flow": (990, 300)}), 5000, 40)
    assert (memory.now_s, memory.origin_s, memory.rates) == (6000, 6000, {"flow": (5950, 300)})


def test_blocks_are_joined_in_order_and_the_later_reading_stays():
    block = joined([{"a": series([1, 2], 60), "b": series([7, 8, 9], 30)}, {"a": series([3, 4])}])
    assert (block["a"].value.tolist(), extent(block)) == ([3, 4, 2], (0, 150))


def plan_of(tmp_path, *edits, position=(), **keys):
    ship = Small(tmp_path, position, **keys)
    for edit in edits:
        ship.edit(*edit)
    return plan_for(load_ship(ship.config))


def test_each_channel_has_the_range_of_what_it_measures(tmp_path):
    plan = plan_of(tmp_path, position=["gps"], flow="flow", power="power", temperature="temp", density="rho")
    highest = {own.ref: own.high for own in plan.inputs}
    assert highest == {"m.flow": 18_000, "m.power": 18_000, "m.temp": 250, "m.rho": 1200} | {
        "gps.sog": 100,
        "gps.lat": 90,
        "gps.lon": 360,
    }
    lowest = {own.ref: own.low for own in plan.inputs}
    assert [lowest[ref] for ref in ("m.flow", "m.rho", "gps.lat", "gps.lon")] == [-18_000, 300, -90, -180]


def test_a_trawl_needs_two_fifths_of_the_rating_and_the_shaft_counts(tmp_path):
    edits = (("ro_ro_passenger", "fishing"), ("[navigation]", '[shaft]\npower = "m.power2"\n[navigation]'))
    trawl = plan_of(tmp_path, *edits, power="power").trawl
    assert (trawl.min_kw, [own.input.high for own in trawl.propulsion]) == (720, [18_000, 1_000_000])


def metered(tmp_path, start_s=0, **values):
    """Each channel is the consumer's key of the same name."""
    plan = plan_of(tmp_path, **{name: name for name in values})
    block = {f"m.{name}": series(own, start_s) for name, own in values.items()}
    state, out = core.advance(plan, core.begin(0), block, extent(block)[1])
    rest = core.finish(plan, state)[1]
    tables, place = [*out.intervals, *rest.intervals], plan.layout.quantities.index(FUEL_KG.of("main"))
    rows = [
        (start_s / 60, end_s / 60, Source(sources[place]), round(amounts[place], 3))
        for table in tables
        for start_s, end_s, _, sources, amounts in zip(*table, strict=True)
    ]
    return rows, [(event.at_s / 60, event.type, event.alarm) for event in (*out.events, *rest.events)]


def test_of_a_silence_only_the_first_and_the_last_interval_are_kept(tmp_path):
    rows, _ = metered(tmp_path, power=[1500] + [None] * 39 + [99_999])
    assert rows == [(0, 5, Source.ESTIMATED, 25), (30, 40, Source.NONE, 0)]


def test_a_reading_from_before_the_start_is_passed_over(tmp_path):
    rows, _ = metered(tmp_path, start_s=-120, total=rising(1000, 5, 13))
    assert rows == [(0, 10, Source.MEASURED, 50)]


@pytest.mark.parametrize(("dead", "alarms"), [(10, []), (11, [True, False])])
def test_a_flow_is_too_low_after_ten_minutes(tmp_path, dead, alarms):
    _, events = metered(tmp_path, flow=[300] * 20 + [0] * dead + [300] * 40, power=[1500] * (60 + dead))
    assert [alarm for _, _, alarm in events] == alarms


@pytest.mark.parametrize(("kg_h", "alarms"), [(26, []), (28, [(1440, "sources_disagree", True)])])
def test_a_day_under_three_idle_flows_decides_nothing(tmp_path, kg_h, alarms):
    """The idle flow is 9 kg/h. The counter is 8 % over its flow."""
    _, events = metered(tmp_path, total=counted([kg_h] * 1500), flow=[kg_h / 1.08] * 1500)
    assert events == alarms


def test_the_flow_is_used_only_where_the_counter_is_silent(tmp_path):
    rows, _ = metered(tmp_path, total=rising(1000, 5, 11) + [None] * 10, flow=[360] * 21)
    assert rows == [(0, 10, Source.MEASURED, 50), (10, 20, Source.MEASURED, 60)]


def test_a_short_dip_at_the_start_is_believed(tmp_path):
    rows, _ = metered(tmp_path, flow=[0] * 3 + [300] * 8, power=[1500] * 11)
    assert rows == [(0, 10, Source.MEASURED, 35)]


@pytest.mark.parametrize(
    ("still", "events"), [(2, []), (3, ["counter_distrusted", "counter_stuck", "counter_stuck"])]
)
def test_a_counter_is_stuck_after_three_minutes(tmp_path, still, events):
    _, found = metered(tmp_path, total=[1000] * still + rising(1000, 5, 15), flow=[300] * (15 + still))
    assert sorted(kind for _, kind, _ in found) == events


def test_a_true_count_closes_the_gap_that_the_wrong_ones_left(tmp_path):
    shown = rising(41_000, 5, 121)
    shown[20:100] = [None] * 60 + [90_000] * 20
    totals = Small(tmp_path, total="total").replay(m__total=shown)
    assert (kg(totals), totals["gaps"]) == (approx(600), [])


def test_a_battery_is_alone_while_it_gives_power_and_no_fuel_flows(tmp_path):
    battery = ("[navigation]", '[batteries.b]\ncapacity_kwh = 500\npower = "m.power2"\n[navigation]')
    plan = plan_of(tmp_path, battery, flow="flow")
    block = {"m.flow": series([300] * 3 + [0] * 8), "m.power2": series([100] * 9 + [-100] * 2)}
    (table,) = core.finish(plan, core.advance(plan, core.begin(0), block, 600)[0])[1].intervals
    place = len(plan.layout.quantities) + plan.layout.details.index(BATTERY_ALONE_H)
    assert table.values[:, place] == approx([0.1])


def test_an_engines_own_figure_only_stands_in_for_the_meter(tmp_path):
    own = ("\nflow = { unit", "\nflow = { computed = true, unit")
    (gauge,) = plan_of(tmp_path, own, total="total", flow="flow").gauges
    assert (gauge.lines[0].flow, gauge.computed.lines[0].flow.input.high) == (None, 900)


def test_what_a_wrong_count_gained_is_not_counted_again_when_the_true_one_is_back():
    sums, events = tallied([*rising(1000, 5, 3), *rising(9000, 5, 6), *rising(1045, 5, 6)])
    assert (sums[Count.COUNTED] + sums[Count.CATCH_UP], events) == (70, ["counter_leap", "counter_returned"])


def test_a_gap_before_midnight_gets_its_share_when_the_true_count_is_back(tmp_path):
    """The 405 kg go to the 62 minutes with no count, of which 41 lie before midnight."""
    ship, shown = Small(tmp_path, total="total"), rising(41_000, 5, 121)
    shown[20:100] = [None] * 60 + [90_000] * 20
    ship.replay("2026-02-28T23:00", m__total=shown)
    assert kg(ship.ask("totals", "--to", "2026-03-01")) == approx(95 + 405 * 41 / 62)


def test_the_curve_stands_in_for_a_meter_unless_its_engine_has_a_pilot_fuel(tmp_path):
    pilot = '[consumers.pilot]\nrole = "main_engine"\nfuel = "mgo"\npilot_of = "main"\ntotal = "m.back"\n'
    plans = [plan_of(tmp_path, extra=own, total="total", power="power") for own in ("", pilot)]
    assert [plan.gauges[0].modelled for plan in plans] == [True, False]


def test_a_counter_far_from_its_flow_is_found_in_half_an_hour(tmp_path):
    assert metered(tmp_path, total=rising(0, 10, 41), flow=[300] * 41)[1] == [(30, "sources_disagree", True)]


def test_a_frozen_flow_is_an_echo_where_another_device_shows_no_power(tmp_path):
    engine = 'power = "e.kw"\n[devices.e]\npoll_s = 60\nchannels = { kw = { unit = "kW" } }\n'
    totals = Small(tmp_path, extra=engine, total="total", flow="flow").replay(
        m__total=rising(1000, 5, 20) + [1095] * 100 + [1125] * 21,
        m__flow=[300] * 120 + [0] * 21,
        e__kw=[1500] * 25 + [0] * 116,
    )
    assert kg(totals) == approx(125)
