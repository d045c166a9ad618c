"""keelwatch demo fleet: simulated ships send their ledgers through a broker to an office."""

import asyncio
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, cast

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, utc, year_span
from keelwatch.cli import show
from keelwatch.cli.office import stop_on_signals
from keelwatch.cli.sim_crew import AUTHOR, changeover_records, tank_records, work_records
from keelwatch.ledger.fleet.interface import open_store
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.upkeep import back_up
from keelwatch.model.live import Live
from keelwatch.office.backups import open_backup, take_backup
from keelwatch.office.fleet import Ship, fleet, usual_year
from keelwatch.office.link import Broker
from keelwatch.office.server import Web, running_office
from keelwatch.publish.connection import publish
from keelwatch.records import store
from keelwatch.records.model import AnyRecord, Burn, Note, Report
from keelwatch.service.replay import meter_blocks
from keelwatch.ship.load import example_text, load_ship
from keelwatch.ship.model import Publish, Role, ShipFile
from keelwatch_drivers.readings import Series
from keelwatch_simulators.crew import Papers, paperwork
from keelwatch_simulators.mqtt import embedded_broker
from keelwatch_simulators.plants import Misfortune, Options, simulate, with_poll

_MARK = "keelwatch-demo-fleet"
_ALLOWANCE_EUR = 75.0  # an example


class _Member(NamedTuple):
    id: str
    name: str
    plant: str
    days: int = 366  # at most; no history reaches far behind New Year
    step_s: int = 120
    metered: bool = True  # else it has only its crew's reports
    fouling_pct: float = 0.0
    bad_meter: bool = False  # it reads 10 % high, for a month
    restored: bool = False


_FLEET = (
    _Member("stari-kapetan", "Stari Kapetan", "deepsea", step_s=3600, metered=False, fouling_pct=30),
    _Member("jutarnja-zvijezda", "Jutarnja Zvijezda", "ropax", days=30, restored=True),
    _Member("srebrna-bura", "Srebrna Bura", "trawler", days=45),
    _Member("daleka-obala", "Daleka Obala", "deepsea", step_s=600),
    _Member("modra-vila", "Modra Vila", "ropax", days=90, bad_meter=True),
)


def demo_fleet(folder: Path | None, seconds: float | None, listen: tuple[str, int] | None) -> None:
    stop = stop_on_signals()
    with ExitStack() as stack:
        root = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="keelwatch-")))
        _clear(root)
        address, port, afloat = str(root / "office"), Future[int](), threading.Event()
        ready: list[ShipFile] = []
        sailing = stack.enter_context(ThreadPoolExecutor(1)).submit(asyncio.run, _sail(ready, port, afloat))
        sailing.add_done_callback(lambda _: stop.set())
        stack.callback(sailing.result)
        stack.callback(afloat.set)  # the broker outlasts the office
        broker = Broker(f"mqtt://127.0.0.1:{port.result(30)}")
        web = Web(listen or ("127.0.0.1", 0), allowance_eur=_ALLOWANCE_EUR)
        url = stack.enter_context(running_office(address, broker, web, stop))
        show.say(f"The fleet's page is {url}", "bold")
        show.say(f"{len(_FLEET)} simulated ships are sending their ledgers. Reload the page to see them.")
        entries = {}
        for member in _FLEET:
            if stop.is_set():
                return
            ship = _build(member, root / "ships" / member.id, address)
            with Reader(Path(ship.storage.path)) as ledger:
                entries[member.id] = ledger.head.seq
            ready.append(
                replace(ship, publish=Publish(url=broker.url, topic=f"fleet/{member.id}", live=False))
            )
        if ships := _all_ashore(address, entries, stop):
            for one in ships:
                concerns = "; ".join(concern.text for concern in one.concerns) or "all is well"
                show.say(f"  {one.name} (SIMULATED), {one.standing.head.seq:,} entries: {concerns}")
            show.say(f"All ledgers are ashore. Open {url} and stop with Ctrl-C.", "bold")
        stop.wait(seconds)
    if folder:
        show.say(f"The office is kept. Try: keelwatch office fleet --store {address}")


def _clear(root: Path) -> None:
    """Only an earlier demo's files are ever replaced."""
    if root.exists() and any(root.iterdir()) and not (root / _MARK).exists():
        raise InputError(f"{root}: holds files that are not the demo's; name an empty folder")
    for name in ("office", "ships"):
        shutil.rmtree(root / name, ignore_errors=True)
    root.mkdir(parents=True, exist_ok=True)
    (root / _MARK).write_text("keelwatch demo fleet replaces office/ and ships/ here each time.\n")


def _build(member: _Member, folder: Path, address: str) -> ShipFile:
    folder.mkdir(parents=True)
    text = with_poll(example_text(member.plant), member.step_s)
    before, _, rest = text.partition('\nname = "')
    (folder / "ship.toml").write_text(
        f'{before}\nname = "{member.name}{rest[rest.index(chr(34)) :]}', "utf-8"
    )
    ship, end_s = load_ship(folder / "ship.toml"), time.time() // 3600 * 3600
    start_s = max(min(year_span(utc(end_s).year)[0], end_s - 60 * DAY_S), end_s - member.days * DAY_S)
    meter = (ship.consumers[next(iter(ship.consumers))].total or "").partition(".")[0]
    lie = Misfortune("high_meter", meter, end_s - 60 * DAY_S, end_s - 26 * DAY_S, 1.1)
    run = simulate(
        member.plant,
        start_s,
        end_s,
        step_s=member.step_s,
        seed=len(member.id),
        options=Options(fouling_pct_per_year=member.fouling_pct),
        misfortunes=[lie] if member.bad_meter else [],
    )
    papers = paperwork(run.truth)
    if member.metered:
        meter_blocks(ship, [{ref: Series(*series) for ref, series in run.readings.items()}])
    own = (
        [*work_records(run.truth), *changeover_records(papers)] if member.metered else _reports(ship, papers)
    )
    store.append(ship, [*own, *tank_records(ship, papers)])
    if member.restored:
        _restore(member.id, ship, address, end_s)
    return ship


def _reports(ship: ShipFile, papers: Papers) -> Iterator[AnyRecord]:
    for report in papers.reports:
        yield Report(
            at_s=round(report.start_s),
            end_s=round(report.end_s),
            author=AUTHOR,
            distance_nm=report.distance_nm,
            hours_under_way=report.hours_under_way,
            burns=tuple(
                Burn(ship.fuels[fuel].kind, t, cast(Role, role)) for (role, fuel), t in report.fuel_t.items()
            ),
            cargo_t=report.cargo_t,
            port=report.stop.locode if report.stop else "",
            event=report.event.lower(),
        )


def _restore(name: str, ship: ShipFile, address: str, at_s: float) -> None:
    """The office gets a ledger by mail. Then the ship goes back to an older copy, which lacks one note."""
    ledger = Path(ship.storage.path)
    back_up(ledger, older := ledger.with_name("older.db"))
    store.append(ship, [Note(at_s=at_s - 7200, author=AUTHOR, text="Fuel meter bypassed for repair")])
    with open_backup(ledger) as backup, open_store(address) as office:
        take_backup(office, name, backup)
    for leftover in ledger.parent.glob(f"{ledger.name}-*"):
        leftover.unlink()
    older.replace(ledger)
    store.append(ship, [Note(at_s=at_s - 7200, author=AUTHOR, text="Nothing to report")])


async def _sail(ready: list[ShipFile], port: Future[int], stop: threading.Event) -> None:
    """The broker, and a publisher for each ship as soon as it is ready."""

    def no_live() -> Live:
        raise AssertionError("live is off")

    async with embedded_broker(0) as bound:
        port.set_result(bound)
        tasks: list[asyncio.Task[None]] = []
        while not stop.is_set():
            tasks += [asyncio.create_task(publish(ship, no_live, {})) for ship in ready[len(tasks) :]]
            await asyncio.sleep(0.1)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


def _all_ashore(address: str, entries: dict[str, int], stop: threading.Event) -> list[Ship]:
    while not stop.wait(0.3):
        with open_store(address) as office:
            ships = fleet(office, usual_year(office.years(), time.time()), time.time())
        is_forked = any(ship.standing.forks for ship in ships)
        if is_forked and {ship.id: ship.standing.head.seq for ship in ships if ship.up_to_date} == entries:
            return ships
    return []
