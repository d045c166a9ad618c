"""From a line's litres to kilograms, with the published factors of table 54B."""

import numpy as np
import pytest
from pytest import approx

from keelwatch.metering import line, weighing
from keelwatch.metering.instruments import Line
from keelwatch.metering.line import LineState, measures
from keelwatch.metering.weighing import Indicated
from keelwatch.ship.model import Consumer
from tests.metering.bench import drawn, floats, gauge, minutes, rate, show

NAN = np.nan
HOT, WARM, LITRES, DENSITY = rate("m.hot"), rate("m.warm"), rate(unit="l/h"), rate("m.rho")


@pytest.mark.parametrize(
    ("before", "supply", "back"),
    [
        ([90, 70], [90, 80, 84, 86, 86], [70, 60, 74, 76, 76]),
        ([90, None], [90, 80, 84, 86, 86], [NAN, 80, 74, 76, 76]),
    ],
)
def test_a_silent_sensor_keeps_its_distance_from_the_other(before, supply, back):
    window = minutes(5)
    show(window, HOT, [None, 80, 84, None, None])
    show(window, WARM, [None, None, 74, 76, None])
    assert np.array(line._sensed(window, [HOT, WARM], before)) == approx(floats(supply, back), nan_ok=True)


def test_a_mean_holds_through_a_silence():
    window = minutes(4, 3)
    show(window, HOT, [99, 80, None, 70], read_s=[0.001, 20, 0, 60])
    assert line.held_mean(window, HOT, 60) == (approx([60, 80, 80, 70]), approx(80))
    assert line.held_mean(window, WARM, None)[1] is None


def test_litres_are_weighed_by_the_lines_density_or_else_its_temperature():
    window, state = minutes(2), LineState()
    show(window, LITRES, [6000, 6000])
    show(window, HOT, [36, 36])
    show(window, DENSITY, [None, 950])
    ((counter, flow),) = measures(window, gauge(Line(None, LITRES, HOT, DENSITY), density_kg_m3=992), [state])
    assert floats(*flow[-3:]) == approx(floats([98.57 * 0.992, 95], [98.57, 0], [100, 0]), abs=0.01)
    assert (drawn(counter.full), drawn(flow.full)) == ("..", "xx")
    assert (state.temperature_c, state.density_kg_m3) == approx((36, 950))


def test_litres_that_cannot_be_weighed_cover_nothing():
    window = minutes(2)
    show(window, LITRES, [6000, 6000])
    show(window, DENSITY, [None, 950])
    ((_, flow),) = measures(window, gauge(Line(None, LITRES, HOT, DENSITY)), [LineState()])
    assert (flow.covered_s.tolist(), flow.amount) == ([0, 60], approx([0, 95]))


def test_a_density_that_one_line_reads_serves_the_other_at_its_temperature():
    temperatures_c = [floats(36, 36, NAN, 36), floats(15, 15, 15, 15)]
    supply, back = weighing.line_weights(
        992, temperatures_c, [floats(950, 950, 950, NAN), floats(NAN, 940, NAN, 960)]
    )
    assert supply.kg_per_l == approx([0.95, 0.95, 0.95, 0.96 * 0.9857], abs=1e-4)
    assert back.kg_per_l == approx([0.95 / 0.9857, 0.94, 0.992, 0.96], abs=1e-4)


def test_each_row_is_reweighed_from_the_density_that_it_was_taken_for():
    """1,000 l at 130 °C are 902.3 l of diesel of 850, or 920.0 l of heavy fuel of 990."""
    litres, assumed = floats(902.3, 920, -902.3, 902.3, 902.3), floats(0.85, 0.99, 0.85, 0.5, 0.85)
    taken = Indicated(litres * assumed, litres, litres * assumed, floats(0.9023, 0.92, 0.9023, 0.9023, 0))
    assert weighing.reweighed(taken, 990) == approx(0.99 * floats(920, 920, -920, 902.3, 902.3), abs=0.3)
    assert weighing.reweighed(taken, 850) == approx(
        0.85 * floats(902.3, 902.3, -902.3, 902.3, 902.3), abs=0.3
    )
    assert weighing.reweighed(taken, 500) == approx(0.5 * litres)


@pytest.mark.parametrize("temperature_c", [-38, 40, 240])
def test_reweighing_holds_for_cold_and_for_hot_fuel(temperature_c):
    """By the formula of table 54B. Its expansions for each degree are those of 850 and 990 kg/m³."""
    x = floats(0.00083078, 0.00068188) * (temperature_c - 15)
    diesel, heavy = np.exp(-x * (1 + 0.8 * x))
    taken = Indicated(floats(850 * diesel), floats(1000 * diesel), floats(850 * diesel), floats(diesel))
    assert weighing.reweighed(taken, 990) == approx([990 * heavy], abs=0.005)


def test_table_54b_holds_from_653_to_1075():
    assert drawn(map(weighing._in_table, (652.9, 653, 1075, 1075.1))) == ".xx."


def test_a_calibration_with_no_curve_multiplies_everything():
    assert weighing.calibrated(floats(200), 1.25) == approx([250])


def test_a_consumer_with_no_rating_takes_next_to_nothing_and_has_no_curve():
    boiler, rated = Consumer(role="boiler", fuel="hfo"), Consumer(role="main_engine", fuel="hfo", mcr_kw=99)
    assert np.ravel(weighing.shares([boiler, rated], [floats(0), floats(0)])) == approx([0.01, 0.99])
    assert np.isnan(weighing.curve_g_kwh(boiler, floats(50))).all()
