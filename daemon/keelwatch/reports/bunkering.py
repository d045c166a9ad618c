"""What came aboard and what left unburned, and how much of each biofuel delivery got its carbon factor."""

from collections.abc import Iterator

from msgspec import Struct, structs

from keelwatch._base.times import iso, utc, year_span
from keelwatch.records.model import Bunker, Offload
from keelwatch.rules.fuels import fossil_factor
from keelwatch.ship.model import Fuel
from keelwatch.timeline.biofuel import Supply
from keelwatch.timeline.books import Books
from keelwatch.timeline.regime import BIO_KEYS
from keelwatch.timeline.table import Burned, Timeline

_DUST_T = 1e-6


class Delivery(Struct, kw_only=True):
    entry: int
    at: str
    number: str
    fuel: str
    kind: str
    mass_t: float
    grade: str
    density_kg_m3: float | None
    sulphur_pct: float | None
    port: str


class Offloaded(Struct, kw_only=True):
    entry: int
    at: str
    fuel: str
    kind: str
    mass_t: float
    receipt: str
    author: str
    reason: str


class Credit(Struct, kw_only=True):
    """One lot of biofuel. Stock from before the first note, and fuel with no note at all, have no number."""

    fuel: str
    number: str | None = None
    at: str | None = None
    certificate: str | None = None
    bio_mass_pct: float
    bio_intensity_g_mj: float | None
    delivered_t: float | None
    credited_t: float  # burned in this period at the biofuel's own factor
    cf: float | None  # that factor


def deliveries(books: Books, start_s: float, end_s: float) -> list[Delivery]:
    return [
        Delivery(
            entry=seq,
            at=iso(note.at_s),
            number=note.number,
            fuel=note.fuel,
            kind=note.kind,
            mass_t=note.mass_t,
            grade=note.grade,
            density_kg_m3=note.density_kg_m3,
            sulphur_pct=note.sulphur_pct,
            port=note.port,
        )
        for seq, _, note in books.standing
        if isinstance(note, Bunker) and start_s <= note.at_s < end_s
    ]


def offloads(books: Books, start_s: float, end_s: float) -> list[Offloaded]:
    return [
        Offloaded(
            entry=seq,
            at=iso(own.at_s),
            fuel=own.fuel,
            kind=own.kind,
            mass_t=own.mass_t,
            receipt=own.receipt,
            author=own.author,
            reason=own.reason,
        )
        for seq, _, own in books.standing
        if isinstance(own, Offload) and start_s <= own.at_s < end_s
    ]


def as_delivered(books: Books, note: Bunker) -> Fuel:
    """With the note's own biofuel figures, or else with those of its table under [fuels]."""
    fuel = books.particulars_at(note.at_s).fuels.get(note.fuel) or Fuel(kind=note.kind)
    return (
        structs.replace(fuel, **{key: getattr(note, key) for key in BIO_KEYS}) if note.bio_mass_pct else fuel
    )


def biofuel_credits(books: Books, timeline: Timeline, end_s: float) -> list[Credit]:
    """Each lot that was delivered or credited from the timeline's start to `end_s`."""
    found = [credit for supply in books.supplies for credit in _lots(books, supply, timeline, end_s)]
    unproven: dict[str, list[Burned]] = {}
    for burned in filter(_has_credit, timeline.burned):
        if not any(supply.feeds(burned) for supply in books.supplies):
            unproven.setdefault(burned.fuel, []).append(burned)
    found += [
        _credit(name, own[0].spec or Fuel(kind=own[0].kind), None, _mass_t(own), own)
        for name, own in unproven.items()
        if _mass_t(own) > _DUST_T
    ]
    return sorted(found, key=lambda credit: credit.at or "")


def _lots(books: Books, supply: Supply, timeline: Timeline, end_s: float) -> Iterator[Credit]:
    """The oldest lot is burned first."""
    fed = [burned for burned in timeline.burned if supply.feeds(burned) and _has_credit(burned)]
    notes = [
        n for n in books.records_of(Bunker) if n.fuel == supply.fuel and supply.number in (None, n.number)
    ]
    opening = [None] * (len(supply.lots) - len(notes))
    earlier_t = _credited_before_t(books, supply, timeline.start_s) if fed and len(supply.lots) > 1 else 0.0
    lots: list[Bunker | None] = [*opening, *notes[-len(supply.lots) :]]
    from_t, until_t = earlier_t, earlier_t + _mass_t(fed)
    for note, (at_s, mass_t) in zip(lots, supply.lots, strict=True):
        credited_t = max(min(until_t, mass_t) - max(from_t, 0.0), 0.0)
        from_t, until_t = from_t - mass_t, until_t - mass_t
        if credited_t > _DUST_T or timeline.start_s <= at_s < end_s:
            credit = _credit(supply.fuel, as_delivered(books, note or notes[0]), mass_t, credited_t, fed)
            if note:
                credit.number, credit.at = note.number, iso(note.at_s)
                credit.certificate = note.certificate or None
            yield credit


def _credited_before_t(books: Books, supply: Supply, until_s: float) -> float:
    at_s, mass_t = max(supply.lots[0][0], books.extent[0] if books.extent else until_s), 0.0
    while at_s < until_s:
        to_s = min(year_span(utc(at_s).year)[1], until_s)
        at_s, mass_t = to_s, mass_t + _mass_t([*filter(supply.feeds, books.timeline(at_s, to_s).burned)])
    return mass_t


def _credit(name: str, fuel: Fuel, delivered_t: float | None, credited_t: float, fed: list[Burned]) -> Credit:
    co2_t = sum(float(burned.kg.sum()) * burned.cf for burned in fed) / 1000
    return Credit(
        fuel=name,
        bio_mass_pct=fuel.bio_mass_pct,
        bio_intensity_g_mj=fuel.bio_intensity_g_mj,
        delivered_t=delivered_t,
        credited_t=credited_t,
        cf=co2_t / _mass_t(fed) if credited_t > _DUST_T else None,
    )


def _has_credit(burned: Burned) -> bool:
    """A biofuel that is not certified has the factor of its fossil kind."""
    spec = burned.spec
    return bool(spec and spec.bio_mass_pct and burned.cf != fossil_factor(spec.kind, spec.cf))


def _mass_t(columns: list[Burned]) -> float:
    return sum(float(burned.kg.sum()) for burned in columns) / 1000
