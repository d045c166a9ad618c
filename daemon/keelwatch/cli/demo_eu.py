"""What the demo's crew enters for the EU's rules: stops that are no call, the next port, and one biofuel."""

from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from keelwatch._base.times import DAY_S
from keelwatch.cli.sim_crew import AUTHOR
from keelwatch.records.model import AnyRecord, Bunker, Changeover, Port
from keelwatch_simulators.truth import Truth

_BURNED_WITHIN_S = 45 * DAY_S


def with_eu_records(records: Iterable[AnyRecord], truth: Truth) -> list[AnyRecord]:
    """Only the deep-sea ship has stops and heavy fuel oil. The others' records stay as they are."""
    return [*_with_blend([*records], truth.end_s), *_ports(truth)]


def _ports(truth: Truth) -> Iterator[Port]:
    for stop in truth.stops:
        if stop.purpose == "bunkers" and stop.start_s > truth.start_s and stop.end_s < truth.end_s:
            at_s = (stop.start_s + stop.end_s) // 2
            yield Port(at_s=at_s, author=AUTHOR, name=stop.port, locode=stop.locode, no_call=True)
    legs = truth.legs(truth.start_s, truth.end_s)
    for leg in legs[:1]:
        if leg.kind == "voyage":
            yield Port(at_s=truth.start_s, author=AUTHOR, name=leg.origin.port, locode=leg.origin.locode)
    for leg in legs[-1:]:
        if leg.kind == "voyage":
            port = leg.destination
            yield Port(at_s=truth.end_s, author=AUTHOR, name=port.port, locode=port.locode, bound_for=True)


def _with_blend(records: list[AnyRecord], end_s: float) -> Iterator[AnyRecord]:
    """One late delivery becomes a B10. The example ship file has its papers under [eu.fuels.hfo]."""
    notes = (own for own in records if isinstance(own, Bunker) and own.kind == "hfo")
    note = max(
        (own for own in notes if own.at_s < end_s - _BURNED_WITHIN_S), key=lambda own: own.at_s, default=None
    )
    for record in records:
        if note and record is note:
            yield replace(
                note,
                grade="B10",
                certificate="SIM-POS-1",
                bio_mass_pct=10.0,
                bio_lcv_mj_kg=37.0,
                bio_intensity_g_mj=14.9,
            )
        elif note and isinstance(record, Changeover) and record.fuel == note.fuel:
            is_blend = note.at_s < record.at_s < note.at_s + _BURNED_WITHIN_S
            yield replace(record, delivery=note.number) if is_blend else record
        else:
            yield record
