"""What is missing for a sure figure, and the command that settles it."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec import Struct, field

from keelwatch._base.text import number
from keelwatch._base.times import iso, minute, utc
from keelwatch.compliance.eu.fuels import Portion
from keelwatch.compliance.eu.legs import Leg, Passage
from keelwatch.compliance.eu.reckoning import ANYWHERE, Terms
from keelwatch.compliance.eu.track import Stop
from keelwatch.rules.eu._places import doubt, places
from keelwatch.rules.eu._range import Unknown
from keelwatch.timeline.table import UNASSIGNED

UNDER_WAY = "next_port"


class Finding(Struct, kw_only=True):
    kind: str  # port, call, unseen, next_port, engine_class, certificate, fuel or scope
    what: str
    start: str = field(name="from")
    end: str = field(name="to")
    text: str
    advice: str
    commands: list[str]  # each would settle it; words in capitals are for the user to fill in
    open: bool = True  # a finding that is settled is no longer listed


def findings(
    terms: Terms, legs: Sequence[Leg], unknown: Sequence[Unknown], counted: Sequence[bool]
) -> list[Finding]:
    """`counted` says of each leg whether it may be in scope."""
    open_legs: dict[tuple[str, str], set[int]] = defaultdict(set)
    for own in unknown:
        open_legs[own.what, "" if own.what in ("port", "scope") else own.subject].update(own.legs)
    for at, portion in enumerate(terms.fuels):
        if not portion.readings and (
            burning := {n for n, leg in enumerate(legs) if counted[n] and leg.fuel_t[at]}
        ):
            open_legs["fuel", portion.name] = burning
    found: list[Finding] = []
    for (what, subject), indices in open_legs.items():
        its = [legs[index] for index in sorted(indices)]
        if what == "port":
            found += _ports(terms, its)
        elif what == "scope":
            found.append(_scope(terms, its, next(own.text for own in unknown if own.what == what)))
        else:
            at = next(at for at, portion in enumerate(terms.fuels) if portion.name == subject)
            found.append(_fuel(terms, what, terms.fuels[at], its, sum(leg.fuel_t[at] for leg in its)))
    return sorted(found, key=lambda finding: finding.start)


def backdating(year: int, key: str) -> str:
    return f'keelwatch log particulars --from {year}-01-01 --key {shlex.quote(key)} --reason "REASON"'


def _at(time_s: float) -> str:
    return f"--at {utc(time_s):%Y-%m-%dT%H:%M}Z" if time_s % 60 == 0 else f"--at {iso(time_s)}"


def _name(stop: Stop) -> str:
    if stop.place is None:
        return "NAME"
    return shlex.quote(stop.place.name.lstrip("-") or "NAME")


def _ports(terms: Terms, legs: Sequence[Leg]) -> Iterator[Finding]:
    stops: dict[object, dict[int, Stop]] = defaultdict(dict)
    blind: dict[tuple[float, float], None] = {}
    around: dict[int, Sequence[Passage]] = {}  # none, if the ship has not left her first berth
    for leg in legs:
        if leg.kind == "voyage" and leg.passages[0].blind_s:
            blind[leg.passages[0].blind_s] = None
            continue
        for stop in (own for own in leg.ends if len(places(terms.port(own))) > 1):
            # One command names all stops at one place.
            is_shared = not stop.doubt and (stop.place or stop.position)
            stops[stop.label if is_shared else id(stop)][id(stop)] = stop
            around[id(stop)] = leg.passages
    yield from (_unseen(*span_s) for span_s in blind)
    for group in stops.values():
        first, *_ = own = [*group.values()]
        kind, text, advice, commands = _about(terms, first, len(own), around[id(first)])
        span_s = (first.start_s, own[-1].end_s)
        yield Finding(
            kind=kind,
            what=first.label,
            start=iso(span_s[0]),
            end=iso(span_s[1]),
            text=text,
            advice=advice,
            commands=commands,
        )


def _about(
    terms: Terms, stop: Stop, count: int, around: Sequence[Passage]
) -> tuple[str, str, str, list[str]]:
    """A stop's finding: its kind, text, advice and commands."""
    code = stop.locode
    naming = f"keelwatch log port {_name(stop)} --locode {code or 'CODE'}"
    if (port := terms.port(stop)) is not ANYWHERE:
        if (code or "").startswith("CY"):
            advice = f'Add counts_as = {{ {code} = "member" }}, or "third", under [eu].'
            return "port", doubt(port), advice, [backdating(terms.year, "eu")]
        advice = "Add the port under [navigation.ports], with its lat, lon and locode."
        return "port", doubt(port), advice, [backdating(terms.year, "navigation.ports")]
    if stop.by == "before":
        text = f"The ledger begins at sea on {minute(stop.start_s)} UTC. The last port is not known."
        return "port", text, "Name that port.", [f"{naming} {_at(stop.start_s)}"]
    if stop.by == "after":
        origin = around[0].origin
        text = f"The ship left {origin.label} on {minute(origin.end_s)} UTC. "
        text += (
            f"Her next port, {stop.label}, has no UN/LOCODE." if stop.place else "Her next port is not known."
        )
        advice = "Name the next port of call, or wait until she arrives."
        return UNDER_WAY, text, advice, [f"{naming} --next {_at(stop.start_s // 1)}"]
    at = _at(stop.middle_s)
    commands = [f"{naming} {at}", f"keelwatch log port {_name(stop)} --no-call {at}"]
    if stop.doubt:
        where = "" if stop.at_berth else ", outside every known port,"
        text = f"The ship lay at {stop.label}{where} for {number(stop.hours, 1, 'h')} "
        text += f"from {minute(stop.start_s)} UTC. "
        advice = "If she worked cargo or passengers there, name the port. If not, mark the stop as no call."
        return "call", f"{text}{stop.doubt}.", advice, commands
    times = f"on {minute(stop.start_s)} UTC" + f", and {count - 1:,} more time{'s' * (count > 2)}" * (
        count > 1
    )
    text = f"The ship lay at {stop.label} {times}. That port has no UN/LOCODE, so its country is not known."
    advice = "Name the port once. If no cargo or passengers moved there, mark the stop as no call."
    return "port", text, advice, commands


def _unseen(start_s: float, end_s: float) -> Finding:
    at = _at((start_s + end_s) // 120 * 60)
    return Finding(
        kind="unseen",
        what="ports",
        start=iso(start_s),
        end=iso(end_s),
        text=f"Nothing shows where the ship was from {minute(start_s)} to {minute(end_s)} UTC. "
        "She may have called at a port.",
        advice="Import reports that name their ports, or log each call with its time. "
        "If she made none, say so.",
        commands=[
            "keelwatch import FILE",
            "keelwatch log port NAME --locode CODE --at TIME",
            f'keelwatch log port "At sea" --no-call {at}',
        ],
    )


def _over(legs: Sequence[Leg], kind: str, what: str, text: str, advice: str, command: str) -> Finding:
    start, end = iso(legs[0].start_s), iso(legs[-1].end_s)
    return Finding(kind=kind, what=what, start=start, end=end, text=text, advice=advice, commands=[command])


def _scope(terms: Terms, legs: Sequence[Leg], text: str) -> Finding:
    if terms.ship.ship_type == "other":
        advice = 'Add ship_type = "passenger", "offshore", "other_cargo" or "non_commercial" under [eu].'
        return _over(legs, "scope", "ship type", text, advice, backdating(terms.year, "eu"))
    advice = "Add gross_tonnage under [ship]."
    return _over(legs, "scope", "gross tonnage", text, advice, backdating(terms.year, "ship.gross_tonnage"))


def _fuel(terms: Terms, what: str, portion: Portion, legs: Sequence[Leg], mass_t: float) -> Finding:
    amount, key = f"{number(mass_t, 1, 't')} of {portion.name}", "eu.fuels"
    table = f"[eu.fuels.{portion.fuel}]"
    if what == "engine":
        names = sorted(portion.consumers)
        by = ", ".join(
            "an engine that the reports do not name" if own == UNASSIGNED else own for own in names
        )
        text = f"{amount} was burned by {by}. "
        text += "The engine's class sets the methane slip, and it is not known."
        classes = 'engine_class = "otto_medium", "otto_slow", "diesel_slow" or "lbsi"'
        if portion.readings[0].kind == "hydrogen":
            text = f"{amount} was used by {by}. It is not known whether that is a fuel cell."
            classes = 'engine_class = "fuel_cell", or the class of the engine,'
        if listed := [f"[consumers.{name}]" for name in names if name in terms.consumers]:
            advice, key = f"Add {classes} under {' and '.join(listed)}.", "consumers"
        elif names == ["auxiliary_engine"] and terms.table.engine_class:
            advice = "A genset cannot have the slow-speed class under [eu]. Add [consumers.gensets] with "
            advice += 'role = "auxiliary_engine", its fuel, and engine_class = "otto_medium" or "lbsi".'
            key = "consumers"
        elif terms.consumers:
            advice = (
                f"Add {classes} to each consumer that burns it. If they differ, report their fuel one by one."
            )
            key = "consumers"
        else:
            advice, key = f"Add {classes} under [eu].", "eu.engine_class"
        return _over(legs, "engine_class", portion.name, text, advice, backdating(terms.year, key))
    if what == "fuel":
        text = f"The EU's rules have no factors for {amount}, so the year gets no figure."
        advice = f"If it is a biofuel, an e-fuel, ammonia or hydrogen, add {table} with its kind."
    else:
        text = f"{amount} has no complete certificate on record."
        is_synthetic = portion.readings[0].kind.startswith("e_")
        keys = "sustainable and wtt_g_mj" if is_synthetic else "sustainable, food_or_feed_crop and e_g_mj"
        advice = f"Copy kind, {keys} from its proof of sustainability to {table}. "
        advice += "If it has none, write sustainable = false."
        if portion.delivery:
            advice += f' For this delivery alone, add deliveries = ["{portion.delivery}"].'
    return _over(legs, what, portion.name, text, advice, backdating(terms.year, key))
