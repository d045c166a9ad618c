"""Timelines of a few rows, made with no ledger. Times are in hours from 1 March 2025."""

import numpy as np
from pytest import approx

from keelwatch.ledger.particulars import Version
from keelwatch.model.metered import Intervals
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM, LAT, LON, UNDER_WAY_H
from keelwatch.model.source import Source, is_whole
from keelwatch.records.model import Bunker, Offload, Report, Sounding
from keelwatch.ship.model import Consumer, Fuel, Particulars, Ship
from keelwatch.timeline.regime import regimes
from keelwatch.timeline.table import Burned, Timeline

NEW_YEAR_H = 306 * 24  # 1 January 2026
FUELS = {"hfo": Fuel(kind="hfo", density_kg_m3=1000), "mgo": Fuel(kind="diesel", density_kg_m3=800)}
MAIN = Consumer(role="main_engine", fuel="hfo", mcr_kw=1000)
AUX = Consumer(role="auxiliary_engine", fuel="mgo", mcr_kw=200)
BOILER = Consumer(role="boiler", fuel="hfo")
_MODES = dict(zip("?bampt", Mode, strict=True))


def h(hours):
    return 1740787200.0 + 3600 * hours


def floats(*values):
    return np.array(values, dtype=float)


def flags(text):
    """ "x.." is true, false, false."""
    return np.array([letter == "x" for letter in text], dtype=bool)


def marks(column):
    return "".join("x" if flag else "." for flag in column)


def codes(letters):
    """Sources, by their letters in the ledger."""
    return np.array([Source(ord(letter)) for letter in letters], dtype=np.uint8)


def letters(column):
    return column.tobytes().decode()


def modes(text):
    """By their first letters, with ? for unknown."""
    return np.array([_MODES[letter] for letter in text], dtype=np.uint8)


def mode_letters(timeline):
    return "".join([*_MODES][code] for code in timeline.mode)


def about(*values):
    return approx([*values], nan_ok=True)


def ship(consumers=None, type="tanker", fuels=FUELS, **tables):
    return Particulars(ship=Ship(name="Tiny", type=type), fuels=fuels, consumers=consumers or {}, **tables)


def regimes_of(timeline, particulars, *records):
    return regimes([Version(1, 0.0, particulars)], records, timeline.start_s, timeline.end_s)


def metered(name, consumer, *kg):
    fuel, column = FUELS[consumer.fuel], floats(*kg)
    return Burned(
        name, consumer.role, name, consumer.fuel, fuel.kind, 3, column, 2 * column, codes("m" * len(kg))
    )


def rows(edges_h, mode=None, nm=None, track=None, burned=(), lacking=None, read=None, levels=None):
    """`track` is the distance's sources. `read` gives other quantities their sources and amounts."""
    count = len(edges_h) - 1
    read = {DISTANCE_NM: (track or "m" * count, nm or [0] * count), **(read or {})}
    sources = {quantity: codes(text) for quantity, (text, _) in read.items() if text}
    return Timeline(
        h(floats(*edges_h)),
        modes(mode or "p" * count),
        [*burned],
        {UNDER_WAY_H: np.zeros(count)} | {quantity: floats(*own) for quantity, (_, own) in read.items()},
        sources,
        {
            own: floats(*column)
            for own, column in ({LAT: [np.nan] * count, LON: [np.nan] * count} | (levels or {})).items()
        },
        [],
        [],
        {quantity: ~is_whole(source) for quantity, source in sources.items()}
        | {BURNED_KG.of(name): flags(text) for name, text in (lacking or {}).items()},
    )


def booked(timeline):
    """The fuel that no meter gave, by consumer and fuel."""
    return {(b.consumer, b.fuel): b.kg.tolist() for b in timeline.burned if b.meter is None}


def lacks(timeline, name):
    return marks(timeline.incomplete[BURNED_KG.of(name)])


def report(start_h, end_h, *burns, **figures):
    return Report(at_s=h(start_h), end_s=h(end_h), burns=burns, **figures)


def _stocked(at_h, mass_t, fuel):
    return {
        "at_s": h(at_h),
        "mass_t": mass_t,
        "fuel": fuel,
        "kind": "diesel" if fuel in ("mgo", "diesel") else "hfo",
    }


def sounding(at_h, mass_t, fuel="hfo"):
    return Sounding(**_stocked(at_h, mass_t, fuel))


def offload(at_h, mass_t, fuel="hfo"):
    return Offload(**_stocked(at_h, mass_t, fuel))


def note(at_h, mass_t, fuel="hfo", number="N1", **figures):
    return Bunker(number=number, **_stocked(at_h, mass_t, fuel), **figures)


def interval(start_h, end_h, mode="p", nm=0, kg=0):
    times_s = floats(h(start_h)), floats(h(end_h))
    return Intervals(*times_s, modes(mode), codes("mm").reshape(1, 2), np.array([floats(nm, kg)]))
