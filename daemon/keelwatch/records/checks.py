"""Whether a record can be true, and fits the ship and the records before it."""

import re
import time
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

from msgspec.structs import asdict

from keelwatch._base.errors import InputError
from keelwatch._base.text import suggest
from keelwatch._base.times import DAY_S, HOUR_S, minute, utc
from keelwatch.ledger.particulars import Version
from keelwatch.records.grades import fuel_named, has_own_factor
from keelwatch.records.model import (
    DISTANCE,
    AnyRecord,
    Bunker,
    Calibration,
    Cargo,
    Catch,
    Changeover,
    Deduction,
    Exclusion,
    Explanation,
    Offload,
    Overrule,
    Port,
    Report,
    Sounding,
)
from keelwatch.records.store import Filed
from keelwatch.rules.cii_corrections import Corrections, allowed
from keelwatch.rules.fuels import carbon_factor
from keelwatch.ship.model import Particulars

MAX_NAME = 120
MAX_TEXT = 4000
MAX_SPAN_S = 366 * DAY_S
_MAX_KG_KWH = 0.5  # of MCR: twice what any engine burns
_RANGES = {
    "cargo_t": (0, 600_000),
    "passengers": (0, 15_000),
    "mass_kg": (0, 5_000_000),
    "mass_t": (0, 200_000),
    "volume_m3": (0, 200_000),
    "density_kg_m3": (400, 1100),
    "temperature_c": (-50, 150),
    "sulphur_pct": (0, 6),
    "cf": (0, 4),
    "bio_mass_pct": (0, 100),
    "bio_lcv_mj_kg": (10, 60),
    "bio_intensity_g_mj": (-300, 300),
    "accuracy_pct": (0, 25),
    "factor": (1e-5, 100_000),
    "distance_nm": (0, 400_000),
    "hours_under_way": (0, 9000),
    "shore_kwh": (0, 200_000_000),
}
_USUAL_FACTORS = (0.5, 2)  # of a calibration; one beyond these corrects a wrong unit
_NEVER_EMPTY = ("number", "name", "text", "meter", "fuel", "alarm", "what")


def within(name: str, value: float | None) -> None:
    low, high = _RANGES[name]
    if value is not None and not low <= value <= high:
        raise InputError(f"{name} is {value:g}; give a figure from {low:,} to {high:,}, and check its unit")


def check(ship: Particulars, record: AnyRecord, others: Sequence[Filed]) -> None:
    """Raises InputError. `others` are the records that will stand beside it."""
    for name, value in asdict(record).items():
        if name in _RANGES:
            within(name, value)
        elif isinstance(value, str):
            _text(name, value)
    if (
        isinstance(record, Exclusion | Report | Explanation)
        and not 0 < record.end_s - record.at_s <= MAX_SPAN_S
    ):
        span = f"{minute(record.at_s)} to {minute(record.end_s)}"
        raise InputError(f"the period {span} must end after it begins, and within a year; correct it")
    if rule := _RULES.get(type(record)):
        rule(ship, record, others)


def _text(name: str, value: str) -> None:
    limit = MAX_TEXT if name in ("text", "reason", "origin") else MAX_NAME
    if len(value) > limit:
        raise InputError(f"the {name} is longer than {limit:,} characters; shorten it")
    if name in _NEVER_EMPTY and not value.strip():
        raise InputError(f"the {name} is empty; give one")
    if re.search("[\ud800-\udfff]", value):
        raise InputError(f"the {name} has letters in an unknown code page; set the terminal to UTF-8")


def delivery_key(number: str) -> str:
    return "".join(number.casefold().split())


def delivery_numbered(records: Sequence[Filed], number: str) -> Bunker:
    notes = {delivery_key(i.record.number): i.record for i in records if isinstance(i.record, Bunker)}
    if delivery_key(number) not in notes:
        raise InputError(f"no delivery {number[:60]!r}; enter it with log bunker, or see log list")
    return notes[delivery_key(number)]


def capacity_t(ship: Particulars) -> float:
    """More than the ship could carry, with room for a tonnage that is only roughly known."""
    if ship.ship.deadweight_t:
        return 1.5 * ship.ship.deadweight_t
    return 3 * (ship.ship.gross_tonnage or _RANGES["mass_t"][1])


def overlap(one: Report | Exclusion, other: Report | Exclusion) -> bool:
    return one.at_s < other.end_s and other.at_s < one.end_s


def _fits(ship: Particulars, what: str, mass_t: float) -> None:
    if mass_t > capacity_t(ship):
        mend = "check the unit, or the tonnage in the ship file"
        raise InputError(f"{mass_t:,g} t of {what} is more than this ship can carry; {mend}")


def _cargo(ship: Particulars, record: Cargo, _: Sequence[Filed]) -> None:
    if record.cargo_t is None and record.passengers is None:
        raise InputError("give the cargo in tonnes, the passengers, or both; a ballast voyage has 0 t")
    _fits(ship, "cargo", record.cargo_t or 0)


def _catch(ship: Particulars, record: Catch, _: Sequence[Filed]) -> None:
    _fits(ship, "catch", record.mass_kg / 1000)


def _stock(ship: Particulars, record: Bunker | Sounding, _: Sequence[Filed]) -> None:
    kind = fuel_named(ship, record.fuel, record.grade if isinstance(record, Bunker) else "")[1]
    if kind != record.kind:
        raise InputError(f"{record.fuel} is of kind {kind}, not {record.kind}; correct one of them")
    _fits(ship, "fuel", record.mass_t)


def _bunker(ship: Particulars, record: Bunker, others: Sequence[Filed]) -> None:
    _stock(ship, record, others)
    if not record.mass_t:
        raise InputError("the delivery is 0 t; give its mass or volume")
    for seq, _, other in others:
        if isinstance(other, Bunker) and delivery_key(other.number) == delivery_key(record.number):
            raise InputError(f"delivery {record.number} is entry {seq}; to correct it, use --replaces {seq}")
    if record.cf is not None and record.kind != "other":
        raise InputError(f"the rules fix the factor of {record.kind}; leave it out, or use the kind other")
    if record.bio_intensity_g_mj is not None and not (record.bio_mass_pct and record.certificate):
        raise InputError(
            "a certified biofuel needs its share by mass and its certificate's number; give both"
        )
    table = ship.fuels.get(record.fuel)
    try:
        carbon_factor(
            record.kind,
            year=utc(record.at_s).year,
            cf=table.cf if table and record.cf is None else record.cf,
            bio_mass_pct=record.bio_mass_pct,
            bio_lcv_mj_kg=record.bio_lcv_mj_kg,
            bio_intensity_g_mj=record.bio_intensity_g_mj,
        )
    except ValueError as error:
        raise InputError(str(error)) from error


def _changeover(ship: Particulars, record: Changeover, others: Sequence[Filed]) -> None:
    if record.delivery is not None:
        note = delivery_numbered(others, record.delivery)
        if note.fuel != record.fuel:
            raise InputError(f"delivery {note.number} is {note.fuel}, not {record.fuel}; correct one of them")
        if note.at_s > record.at_s:
            raise InputError(f"delivery {note.number} came only on {minute(note.at_s)}; correct the time")
    elif record.fuel not in ship.fuels:
        mend = "name the delivery, or add the table to the ship file"
        raise InputError(f"no table [fuels.{record.fuel[:60]}] gives this fuel's density; {mend}")
    for name in record.consumers:
        if name not in ship.consumers:
            raise InputError(f"no consumer {name[:60]!r}; {suggest(name, ship.consumers)}")
        meter = ship.consumers[name].meter
        left = [
            k for k, c in ship.consumers.items() if meter and c.meter == meter and k not in record.consumers
        ]
        if left:
            raise InputError(f"{name} shares the meter {meter} with {', '.join(left)}; change them together")
    if not record.consumers and len({consumer.fuel for consumer in ship.consumers.values()}) > 1:
        names = ", ".join(ship.consumers)
        raise InputError(f"the consumers burn different fuels; name those that change over: {names}")


def _calibration(ship: Particulars, record: Calibration, _: Sequence[Filed]) -> None:
    if record.meter not in (known := [*ship.meters, *ship.consumers]):
        raise InputError(f"no meter or consumer {record.meter!r}; {suggest(record.meter, known)}")
    if record.meter in ship.consumers and (shared := ship.consumers[record.meter].meter):
        raise InputError(f"{record.meter} has no meter of its own; name the one that it shares, {shared}")
    if not _USUAL_FACTORS[0] <= record.factor <= _USUAL_FACTORS[1] and not record.reason.strip():
        raise InputError(
            f"the factor {record.factor:g} is outside 0.5 to 2, which is more than a meter's error; "
            "if it corrects a wrong unit, say so with --reason"
        )


def _offload(ship: Particulars, record: Offload, _: Sequence[Filed]) -> None:
    if not record.mass_t:
        raise InputError("the offload is 0 t; give its mass or volume")
    _fits(ship, "fuel", record.mass_t)


def _overrule(ship: Particulars, record: Overrule, others: Sequence[Filed]) -> None:
    if not record.reason.strip():
        raise InputError("an overruled instrument needs a reason; say what was wrong with it, with --reason")
    if record.with_power and record.what == DISTANCE:
        raise InputError("--with-power is for an engine, and distance is the GPS; leave it out")
    if record.end_s <= record.at_s:
        raise InputError(f"the span {minute(record.at_s)} to {minute(record.end_s)} must end after it begins")
    for seq, _, other in others:
        same = isinstance(other, Overrule) and (other.what, other.with_power) == (
            record.what,
            record.with_power,
        )
        if same and isinstance(other, Overrule) and other.at_s <= record.at_s and record.end_s <= other.end_s:
            raise InputError(
                f"entry {seq} already overrules {record.what} for that time; withdraw or correct it"
            )


def check_instrument(record: Overrule, versions: Sequence[Particulars]) -> None:
    """Any version will do, since an instrument that was wrong may have left the ship file since."""
    known = [DISTANCE] * any(own.navigation.position for own in versions)
    for own in versions:
        known += [*own.meters, *(n for n, c in own.consumers.items() if c.meter or c.has_supply or c.power)]
        known += [name for name, tank in own.tanks.items() if tank.level]
    if record.what not in known:
        if any(record.what in own.consumers for own in versions) or record.what == DISTANCE:
            raise InputError(
                f"no instrument measures {record.what}; correct its reports or soundings instead"
            )
        raise InputError(
            f"no consumer or meter {record.what!r}; {suggest(record.what, dict.fromkeys(known))}"
        )


def _explanation(_ship: Particulars, record: Explanation, _: Sequence[Filed]) -> None:
    if not record.reason.strip():
        raise InputError("an explanation needs its reason; say why the figures are right, with --reason")


def _port(_ship: Particulars, record: Port, _: Sequence[Filed]) -> None:
    if record.locode and not re.fullmatch("[A-Z]{2}[A-Z2-9]{3}", record.locode):
        raise InputError(f"{record.locode!r} is not a UN/LOCODE; write five characters, such as HRSPU")
    if record.bound_for and record.no_call:
        raise InputError("--next names a port of call; mark a stop with --no-call when the ship is there")


def _exclusion(ship: Particulars, record: Exclusion, others: Sequence[Filed]) -> None:
    if not record.reason.strip():
        raise InputError("an excluded period needs its reason; say what happened")
    if record.ground == "ice" and not ship.ship.ice_class:
        raise InputError(
            "only an ice-classed ship may exclude time in ice; give ship.ice_class if it has one"
        )
    for seq, _, other in others:
        if isinstance(other, Exclusion) and overlap(record, other):
            raise InputError(f"entry {seq} already excludes part of this period; use --replaces {seq}")


def _deduction(ship: Particulars, record: Deduction, others: Sequence[Filed]) -> None:
    claim = Corrections(**{f"{record.use}_co2_t": 1.0})
    _taken, notes = allowed(claim, ship.ship.type, year=utc(record.at_s).year, co2_t=1.0, distance_nm=1.0)
    if notes:
        raise InputError(f"the CII would not count this deduction. {notes[0]} Check its use and date")
    kinds = {fuel.kind for fuel in ship.fuels.values()}
    kinds |= {other.kind for _, _, other in others if isinstance(other, Bunker)}
    kinds |= {burn.kind for _, _, other in others if isinstance(other, Report) for burn in other.burns}
    if record.kind not in kinds:
        mend = "check the fuel, or first import the reports that hold it"
        raise InputError(f"the ship has no {record.kind} fuel on record to deduct from; {mend}")


def _report(ship: Particulars, record: Report, others: Sequence[Filed]) -> None:
    for burn in record.burns:
        within("mass_t", burn.mass_t)
        if burn.consumer is not None and burn.consumer not in ship.consumers:
            raise InputError(f"no consumer {burn.consumer[:60]!r}; {suggest(burn.consumer, ship.consumers)}")
        mcr_kw = ship.consumers[burn.consumer].mcr_kw if burn.consumer else None
        hours = (record.end_s - record.at_s) / HOUR_S
        if burn.mass_t * 1000 > (mcr_kw or 100_000) * _MAX_KG_KWH * hours:
            cause = f"{burn.consumer or 'the ship'} cannot burn {burn.mass_t:,g} t in {hours:,.1f} h"
            raise InputError(f"{cause}; check the unit and the period")
    told_once(record, others)


def check_fuels_held(ship: Particulars, record: Report, versions: Sequence[Version]) -> None:
    """A report is priced by the fuels that the ledger knew at its time, not by today's ship file."""
    if not versions or record.end_s > time.time():
        return
    then = next(v for v in reversed(versions) if v.from_s < record.end_s).particulars.fuels
    for burn in record.burns:
        if burn.fuel is None or burn.fuel in then:
            continue
        if any(has_own_factor(f) for f in (*then.values(), *ship.fuels.values()) if f.kind == burn.kind):
            raise InputError(
                f"{record.origin or 'the report'}: the ledger has no fuel {burn.fuel} on "
                f"{minute(record.end_s)}, so it would get another's factor; back-date the ship file with "
                f"keelwatch log particulars --from {utc(record.at_s):%Y-%m-%d} --reason TEXT"
            )


def told_once(record: Report, others: Sequence[Filed]) -> None:
    """One consumer's fuel has one report at a time; two kinds of it may share a period."""
    for seq, _, other in others:
        if not isinstance(other, Report) or not overlap(record, other):
            continue
        shared = (record.at_s, record.end_s) == (other.at_s, other.end_s)
        for mine, theirs in product(record.burns, other.burns):
            if (
                mine.consumer
                and mine.consumer == theirs.consumer
                and (mine.kind == theirs.kind or not shared)
            ):
                span = f"{mine.consumer} from {minute(other.at_s)} to {minute(other.end_s)}"
                raise InputError(f"entry {seq} already reports {span}; correct or withdraw it")


_RULES: dict[type, Callable[[Particulars, Any, Sequence[Filed]], None]] = {
    Cargo: _cargo,
    Catch: _catch,
    Bunker: _bunker,
    Sounding: _stock,
    Changeover: _changeover,
    Calibration: _calibration,
    Port: _port,
    Exclusion: _exclusion,
    Deduction: _deduction,
    Report: _report,
    Offload: _offload,
    Overrule: _overrule,
    Explanation: _explanation,
}
