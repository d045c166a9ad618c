import asyncio
import json
import re
import shutil
import subprocess
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest
from msgspec.structs import replace

from keelwatch.ledger.reader import Reader
from keelwatch.model.alarm import Alarm
from keelwatch.model.live import Live, Value
from keelwatch.office.link import Broker, connected
from keelwatch.publish import chain as publisher_ledger
from keelwatch.publish import connection as publisher
from keelwatch.publish import documents as publisher_live
from keelwatch.records import store
from keelwatch.records.model import Acknowledgement, Burn, Note, Report, Sounding
from keelwatch.ship.load import load_ship
from tests.support import KEELWATCH, ROOT, Mosquitto, program, wait_for

CHECK = re.search(r"```python\n(.*?)```", (ROOT / "docs/topics.md").read_text(), re.DOTALL)[1]
NOON_S = 1772366400.0  # 2026-03-01 12:00 UTC


class Office:
    """A broker that keeps its queues, and a subscriber with a lasting session, as the manual sets them up."""

    def __init__(self, folder):
        settings = f"allow_anonymous true\npersistence true\npersistence_location {folder}/"
        self.broker = Mosquitto(folder, f"{settings}\nmax_queued_messages 0").start()
        self.log = folder / "heard.txt"
        self.sub = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(self.broker.port)]
        self.lasting = [*self.sub, "-c", "-i", "office", "-q", "1", "-t", "ship/ledger"]
        subprocess.run([*self.lasting, "-E"], check=True)
        self.listen()

    def listen(self):
        with self.log.open("a") as log:
            self.subscriber = subprocess.Popen(self.lasting, stdout=log)

    def hang_up(self):
        self.subscriber.kill()
        self.subscriber.wait()

    def lines(self):
        return self.log.read_text().split("\n")[:-1]

    def numbers(self):
        return [json.loads(line)["seq"] for line in self.lines()]

    def has(self, ship):
        return any(json.loads(line)["hash"] == head(ship).hash for line in self.lines()[-50:])

    def retained(self, topic):
        """It arrives between the answers to subscribing and to unsubscribing."""
        heard = []
        with connected(Broker(self.broker.url), "reader", lasting=False) as link:
            link.subscribe([f"ship/{topic}"], 0)
            link.unsubscribe([f"ship/{topic}"])
            while not link.is_answered:
                heard += link.receive(1)
        return next((json.loads(message.payload) for message in heard if message.retained), {})


def check(lines):
    done = subprocess.run(
        [sys.executable, "-S", "-c", CHECK], input="\n".join(lines), capture_output=True, text=True
    )
    return (done.stdout + done.stderr).strip()


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path)
    yield office
    office.hang_up()
    office.broker.stop()


@pytest.fixture
def ship(tmp_path, office, monkeypatch):
    monkeypatch.setattr(publisher, "_FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(publisher_ledger, "_LOOK_EVERY_S", 0.05)
    monkeypatch.setattr(publisher_live, "LIVE_EVERY_S", 0.05)
    (tmp_path / "ship.toml").write_text(
        '[ship]\nname = "Đurđa"\ntype = "tanker"\ndeadweight_t = 9000\n'
        f'[publish]\nurl = "{office.broker.url}"\ntopic = "ship"\n'
    )
    return load_ship(tmp_path / "ship.toml")


def head(ship):
    with Reader(Path(ship.storage.path)) as ledger:
        return ledger.head


def write(ship, count, text='Čiovo | "quoted"\n'):
    store.append(ship, [Note(at_s=NOON_S + number, text=text) for number in range(count)])


def whole(ship):
    return "{} {}".format(*head(ship))


async def until(condition):
    return await asyncio.to_thread(wait_for, condition)


@asynccontextmanager
async def publishing(ship, alarms=()):
    nothing, speed, conditions = Value(), Value(12.5, 0.2, False), {}
    now = Live(NOON_S, "gps", "passage", speed, *[nothing] * 3, None, None, {}, {}, nothing, nothing, {}, [])
    task = asyncio.create_task(publisher.publish(ship, lambda: replace(now, alarms=list(alarms)), conditions))
    try:
        yield conditions
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def only_ledger(ship):
    """It starts no process for the figures."""
    return replace(ship, publish=replace(ship.publish, live=False))


async def deliver(ship, office):
    async with publishing(only_ledger(ship)):
        file = Path(f"{ship.storage.path}.sent")
        await until(
            lambda: office.has(ship) and file.exists() and head(ship).hash in file.read_text("latin-1")
        )


def test_a_subscriber_gets_the_whole_chain_though_broker_and_daemon_die(tmp_path, ship, office):
    def run():
        return subprocess.Popen([*KEELWATCH, "run", "--config", tmp_path / "ship.toml"])

    write(ship, 1500)
    daemon = run()
    try:
        wait_for(lambda: len(office.lines()) > 100)
        office.broker.stop()
        write(ship, 1500)
        office.broker.start()
        wait_for(lambda: len(office.lines()) > 1600)
        daemon.kill()
        daemon.wait()
        wait_for(lambda: office.retained("status") == {"online": False})
        write(ship, 10)
        daemon = run()
        wait_for(lambda: office.has(ship))
        assert office.retained("status") == {"online": True}
        daemon.terminate()
        assert daemon.wait() == 0
    finally:
        daemon.kill()
    assert office.retained("status") == {"online": False}
    asyncio.run(deliver(ship, office))  # what the last commit added
    assert check(office.lines()) == whole(ship)
    firsts = list(dict.fromkeys(office.numbers()))
    assert firsts == list(range(1, len(firsts) + 1))
    assert len(office.lines()) < len(firsts) + 1200  # it resumed, and did not start again


async def test_the_check_finds_a_hole_and_an_edit(ship, office):
    write(ship, 5)
    await deliver(ship, office)
    lines = office.lines()
    assert check(lines) == whole(ship)
    assert json.loads(lines[3])["previous"] == json.loads(lines[2])["hash"]
    assert check(lines[:2] + lines[3:]) == "entry 3 is missing"
    assert check([*lines, lines[3].replace("quoted", "edited")]) == "entry 4 does not fit the chain"


async def test_live_figures_and_alarms_are_retained(ship, office):
    alarms = [Alarm("no_fix:position", "No receiver has a fix", NOON_S)]
    async with publishing(ship, alarms) as conditions:
        live = await until(lambda: office.retained("live"))
        assert (live["time"], live["speed_kn"]["value"]) == ("2026-03-01T12:00:00Z", 12.5)
        figures = await until(lambda: office.retained("figures"))
        assert (figures["ship"], figures["year"], figures["cii"]["rating"]) == ("Đurđa", 2026, None)
        assert (await until(lambda: office.retained("alarms")))["alarms"][0]["acknowledged"] is False
        store.append(ship, [Acknowledgement(at_s=NOON_S, alarm="no_fix:position")])
        await until(lambda: office.retained("alarms")["alarms"][0]["acknowledged"])
        alarms.clear()
        await until(lambda: office.retained("alarms") == {"alarms": []})
        days = ((NOON_S, 10.0), (NOON_S + 86400, 90.0))  # 80 t more in the tanks, and no delivery
        store.append(ship, [Report(at_s=NOON_S, end_s=NOON_S + 86400, burns=(Burn("hfo", 5.0),))])
        store.append(ship, [Sounding(at_s=at_s, fuel="hfo", kind="hfo", mass_t=t) for at_s, t in days])
        assert (await until(lambda: office.retained("alarms")["alarms"]))[0]["key"] == "reconciliation:hfo"
        assert conditions == {}


async def test_what_the_ship_file_turns_off_is_not_sent(ship, office):
    write(ship, 3)
    async with publishing(replace(ship, publish=replace(ship.publish, ledger=False))):
        await until(lambda: office.retained("figures"))
    assert office.lines() == []


async def test_an_absent_broker_is_an_alarm_until_it_is_back(ship, office):
    async with publishing(ship) as conditions:
        await until(lambda: office.retained("alarms"))
        office.broker.stop()
        await until(lambda: ("publish", "broker") in conditions)
        (office.log.parent / "mosquitto.db").unlink()
        office.broker.start()
        await until(lambda: not conditions and office.retained("alarms") and office.retained("figures"))


async def test_what_a_crashed_broker_lost_is_sent_again(ship, office):
    write(ship, 5)
    await deliver(ship, office)
    office.hang_up()
    office.broker.stop()  # it saves here, and never again
    office.broker.start()
    write(ship, 5)
    async with publishing(only_ledger(ship)):
        await until(lambda: head(ship).hash in Path(f"{ship.storage.path}.sent").read_text())
    office.broker.process.kill()
    office.broker.process.wait()
    office.broker.start()
    office.listen()
    await deliver(ship, office)
    assert check(office.lines()) == whole(ship)


async def test_a_restored_ledger_is_sent_from_before_the_fork(tmp_path, ship, office):
    write(ship, 900)
    with Reader(Path(ship.storage.path)) as ledger:
        ledger.copy_to(tmp_path / "backup.db")
    write(ship, 50, "lost")
    await deliver(ship, office)
    before = len(office.lines())
    for file in tmp_path.glob("ledger.db-*"):
        file.unlink()
    shutil.copy(tmp_path / "backup.db", ship.storage.path)
    write(ship, 60, "after the restore")
    await deliver(ship, office)
    assert check(office.lines()) == whole(ship)
    assert 500 < office.numbers()[before] <= 902


@pytest.mark.parametrize("spoil", [lambda data: data[:70], lambda data: data.replace(b" ship", b" other")])
async def test_a_torn_or_foreign_position_sends_everything_again(ship, office, spoil):
    write(ship, 3)
    await deliver(ship, office)
    file = Path(f"{ship.storage.path}.sent")
    file.write_bytes(spoil(file.read_bytes()))
    write(ship, 1)
    await deliver(ship, office)
    assert office.numbers() == [1, 2, 3, 4, 1, 2, 3, 4, 5]


async def test_entries_go_out_though_the_position_cannot_be_written(ship, office):
    Path(f"{ship.storage.path}.sent").mkdir()
    async with publishing(only_ledger(ship)) as conditions:
        for _ in range(2):
            write(ship, 2)
            await until(lambda: office.has(ship) and ("publish", "position") in conditions)
    assert office.numbers() == [1, 2, 3, 4, 5]


async def test_alarms_still_go_out_when_the_ledger_fails(ship, office):
    async with publishing(ship, alarms := []) as conditions:
        await until(lambda: office.retained("alarms"))
        Path(ship.storage.path).write_bytes(b"not a ledger" * 100)
        await until(lambda: "damaged" in conditions.get(("publish", "ledger"), ""))
        alarms.append(Alarm("write_failed:ledger", "The ledger cannot be written", NOON_S))
        await until(lambda: office.retained("alarms")["alarms"])


def test_the_daemon_loads_no_code_of_the_figures():
    script = "import sys, keelwatch.publish.connection, keelwatch.publish.documents; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split()
    assert "keelwatch.publish.sums" in loaded
    assert not {"keelwatch.timeline", "keelwatch.figures", "keelwatch.audit"} & set(loaded)
