"""A simulated crew's papers as the records that they would have entered."""

import shlex
from collections.abc import Iterator
from pathlib import Path

from keelwatch._base.times import iso
from keelwatch.records.model import AnyRecord, Bunker, Cargo, Catch, Changeover, Sounding
from keelwatch.ship.model import ShipFile
from keelwatch_simulators.crew import Papers
from keelwatch_simulators.truth import Truth

AUTHOR = "simulator"


def work_records(truth: Truth) -> Iterator[AnyRecord]:
    """Each haul, and the cargo of each voyage of a ship that has no channel for it."""
    for haul in truth.hauls:
        yield Catch(at_s=round(haul.time_s), author=AUTHOR, mass_kg=round(haul.kg))
    berths = [stop for stop in truth.stops if stop.at_berth]
    if truth.stops and not (berths and berths[0].start_s <= truth.start_s):
        at_sea = next(leg for leg in truth.legs(truth.start_s, truth.end_s))
        yield Cargo(at_s=truth.start_s + 60, author=AUTHOR, cargo_t=at_sea.cargo_t)
    for stop in berths:
        at_s = max(truth.start_s, min(stop.end_s - 1800, truth.end_s))
        yield Cargo(at_s=round(at_s), author=AUTHOR, cargo_t=stop.cargo_t)


def tank_records(ship: ShipFile, papers: Papers) -> Iterator[AnyRecord]:
    for number, note in enumerate(papers.notes, 1):
        yield Bunker(
            at_s=round(note.time_s),
            author=AUTHOR,
            number=f"SIM-{number:03d}",
            fuel=note.fuel,
            kind=ship.fuels[note.fuel].kind,
            mass_t=note.kg / 1000,
            density_kg_m3=note.density_kg_m3,
            sulphur_pct=ship.fuels[note.fuel].sulphur_pct,
            port=note.port,
        )
    for sounding in papers.soundings:
        fuel, kind = sounding.fuel, ship.fuels[sounding.fuel].kind
        yield Sounding(at_s=sounding.time_s, author=AUTHOR, fuel=fuel, kind=kind, mass_t=sounding.kg / 1000)


def changeover_records(papers: Papers) -> Iterator[Changeover]:
    """One for all consumers that change together."""
    together: dict[tuple[int, str], list[str]] = {}
    for change in papers.changeovers:
        together.setdefault((round(change.time_s), change.fuel), []).append(change.consumer)
    for (at_s, fuel), consumers in together.items():
        yield Changeover(at_s=at_s, author=AUTHOR, fuel=fuel, consumers=tuple(consumers))


def changeover_script(papers: Papers, ship_file: Path) -> str:
    """The commands that enter the changeovers, since neither readings nor reports can hold them."""
    lines = ["set -e"]
    for change in changeover_records(papers):
        words = ["keelwatch", "log", "changeover", "--fuel", change.fuel, "--at", iso(change.at_s)]
        words += [word for name in change.consumers for word in ("--consumer", name)]
        lines.append(shlex.join([*words, "--author", AUTHOR, "--config", str(ship_file)]))
    return "\n".join(lines) + "\n"
