"""Instruments and a few minutes of cells, for testing one step of metering alone."""

import numpy as np

from keelwatch.metering.cells import Cells, Window
from keelwatch.metering.choice import MeteredLine, Passed
from keelwatch.metering.instruments import Counter, Engine, Gauge, Input, Line, Rate
from keelwatch.metering.line import Measure
from keelwatch.metering.rates import Held
from keelwatch.metering.standstill import no_standstill
from keelwatch.model.metered import Coverage
from keelwatch.model.quantity import FUEL_KG
from keelwatch.ship.model import Consumer
from keelwatch_drivers.units import unit_of

MAIN = FUEL_KG.of("main")


def total(ref="m.total", stale_s=300, unit="kg", **changes):
    """It can gain 1 kg a second, and counts in steps of 2 kg."""
    return Counter(Input(ref, unit_of(unit), stale_s, -1e15, 1e15), 3600, None, 2, True, "")._replace(
        **changes
    )


def rate(ref="m.flow", stale_s=300, unit="kg/h", **changes):
    return Rate(Input(ref, unit_of(unit), stale_s, -1e6, 1e6), **changes)


def engine(device="e", name="main"):
    """It burns 250 g/kWh."""
    power = rate(f"{device}.kw", unit="kW", part="positive")
    consumer = Consumer(role="main_engine", fuel="hfo", sfc_g_kwh=250)
    return Engine(name, consumer, power, power._replace(part="on"), rate(f"{device}.rpm", part="on"))


def gauge(*lines, **keys):
    return Gauge(MAIN, "main", lines, **keys)


def floats(*values):
    return np.array(values, dtype=float)


def flags(text):
    """A cell for each letter: x is true."""
    return np.array([letter == "x" for letter in text])


def drawn(cells):
    return "".join("x" if cell else "." for cell in cells)


def minutes(length, count=None, *, start_s=0, final=False, taken=None, cell_s=60.0):
    """Metering began long before them."""
    cells = Cells(-1e6, start_s + cell_s * np.arange(length + 1))
    return Window(cells, count or length, final, taken or Coverage())


def show(window, source, values, read_s=None):
    """Lets a rate show these values, one in each cell. None is no reading."""
    value = floats(*values)
    seconds = window.span_s * ~np.isnan(value) if read_s is None else floats(*read_s)
    window.cells.amount(Held.READ_S.of(source))[:] = seconds
    window.cells.amount(Held.VALUE_H.of(source))[:] = np.nan_to_num(value) * seconds / 3600


def tally(window, counter, kind, values):
    window.cells.amount(kind.of(counter.input.ref))[:] = values


def measure(window, raw=0, covered_s=60, kg_per_unit=1.0, l_per_unit=0.0):
    raw, covered_s, kg, litres = (window.zeros + own for own in (raw, covered_s, kg_per_unit, l_per_unit))
    return Measure(raw, covered_s, covered_s >= window.span_s, kg, litres, raw * kg, raw * litres, raw)


def metered_line(window, line=None, counter=None, flow=None, still=None, **changes):
    """`still` is what differs from a counter that never stood still."""
    counter, flow = counter or measure(window), flow or measure(window)
    passed = Passed(counter.amount, counter.standard_l, counter.observed_l, counter.covered_s, counter.full)
    standstill = no_standstill(window, window.never)._replace(**still or {})
    line = line or Line(total(), rate())
    found = MeteredLine(line, counter, flow, window.zeros, standstill, counter.full, passed, window.never)
    return found._replace(**changes)
