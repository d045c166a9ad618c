"""From the ship's publisher through a real Mosquitto to the office, with each way of losing entries."""

import asyncio
import re
import shutil
import signal
import ssl
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.publish
import pytest

from benchmarks.shore import Broker, Office, head_ashore, head_of, kill_at_random, standings
from keelwatch.ledger.upkeep import back_up
from keelwatch.office import receiver
from keelwatch.publish import chain, connection, receipts
from keelwatch.records import store
from keelwatch.records.model import Note
from keelwatch.ship.load import load_ship
from tests.office.rigs import end, head_message, notes, receiving, singles
from tests.support import ROOT, program, wait_for

MANUAL = (ROOT / "docs/office.md").read_text()
REFUSED, BEHIND = ("publish", "topic"), ("publish", "office")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    program("mosquitto")
    for module, name, seconds in (
        (connection, "_FIRST_RETRY_S", 0.05),
        (chain, "_LOOK_EVERY_S", 0.05),
        (chain, "_FIRST_RECHECK_S", 0.1),
        (chain, "_LAST_RECHECK_S", 0.5),
        (receipts, "FIRST_PATIENCE_S", 0.3),
        (receipts, "_LAST_PATIENCE_S", 1.0),
        (receipts, "ALARM_AFTER_S", 0.5),
        (receiver, "_FIRST_RETRY_S", 0.05),
        (receiver, "_WAIT_S", 0.03),
        (receiver, "_SEATS_EVERY_S", 0.2),
    ):
        monkeypatch.setattr(module, name, seconds)


@pytest.fixture
def folder(tmp_path):
    return str(tmp_path / "office")


class Ship:
    def __init__(self, folder, url, name="a", extra=""):
        self.name, self.ledger, self.alarms = name, folder / "ledger.db", {}
        publish = f'[publish]\nurl = "{url}"\ntopic = "fleet/{name}"\nlive = false\n{extra}'
        (folder / "ship.toml").write_text(f'[ship]\nname = "A"\ntype = "other"\n{publish}')
        self.file = load_ship(folder / "ship.toml")

    def write(self, count, text="note"):
        store.append(self.file, [Note(at_s=1772366400 + n, text=text) for n in range(count)])

    def wait_until_sent(self):
        sent = Path(f"{self.ledger}.sent")
        wait_for(lambda: sent.exists() and head_of(self.ledger).hash in sent.read_text())

    def wait_until_ashore(self, address):
        wait_for(lambda: head_ashore(address, self.name) == head_of(self.ledger) and not self.alarms, 60)

    @contextmanager
    def publishing(self):
        stop = threading.Event()

        async def run():
            task = asyncio.create_task(connection.publish(self.file, None, self.alarms))
            await asyncio.to_thread(stop.wait)
            task.cancel()
            await asyncio.wait([task])

        thread = threading.Thread(target=asyncio.run, args=[run()])
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def send(broker, messages, **options):
    listed = [(topic, payload, 1, topic.endswith("head")) for topic, payload in messages]
    paho.mqtt.publish.multiple(listed, "127.0.0.1", broker.port, **options)


def allow(broker, file, rules):
    file.write_text(rules)
    broker.running.send_signal(signal.SIGHUP)


@pytest.mark.parametrize(
    ("rules", "alarm"),
    [
        ("topic read #\n", REFUSED),
        ("topic read #\ntopic write fleet/a/head\ntopic write +/+/receipt\n", BEHIND),
    ],
)
def test_a_denied_topic_is_an_alarm_and_loses_nothing(tmp_path, folder, rules, alarm):
    (access := tmp_path / "access").write_text(rules)
    with (
        Broker(tmp_path, f"allow_anonymous true\nacl_file {access}") as broker,
        receiving(folder, broker.url),
    ):
        (ship := Ship(tmp_path, broker.url)).write(303)
        with ship.publishing():
            wait_for(lambda: alarm in ship.alarms)
            assert head_ashore(folder, "a").seq == 0
            allow(broker, access, "topic readwrite #\n")
            ship.wait_until_ashore(folder)


def test_a_broker_killed_before_its_first_save_loses_nothing(tmp_path, address):
    settings = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    with Broker(tmp_path, settings) as broker:
        with receiving(address, broker.url):
            pass
        (ship := Ship(tmp_path, broker.url)).write(300)
        with ship.publishing():
            ship.wait_until_sent()
            broker.kill()
            broker.start()
            with receiving(address, broker.url):
                ship.wait_until_ashore(address)


def test_a_bridge_whose_queue_overflows_loses_nothing(tmp_path, folder):
    with Broker(tmp_path) as ashore:
        ashore.kill()
        topics = re.search(r"# in the bridge's settings aboard\n(.*?)```", MANUAL, re.DOTALL)[1]
        bridge = f"connection shore\naddress 127.0.0.1:{ashore.port}\nrestart_timeout 1\n{topics}"
        with Broker(tmp_path, f"allow_anonymous true\n{bridge}") as aboard:
            (ship := Ship(tmp_path, aboard.url, "modra-vila")).write(1500)
            with ship.publishing():
                ship.wait_until_sent()
                assert "being dropped" in aboard.log.read_text()
                ashore.start()
                with receiving(folder, ashore.url):
                    ship.wait_until_ashore(folder)


def test_an_office_that_starts_late_gets_all_and_its_absence_is_an_alarm(tmp_path, address):
    with Broker(tmp_path) as broker:
        (ship := Ship(tmp_path, broker.url)).write(700)
        with ship.publishing():
            ship.wait_until_sent()
            with receiving(address, broker.url):
                ship.wait_until_ashore(address)
            ship.write(1)
            assert "only up to entry" in wait_for(lambda: ship.alarms.get(BEHIND))
            with receiving(address, broker.url):
                ship.wait_until_ashore(address)
            with receiving(anew := str(tmp_path / "anew"), broker.url):  # the first store was lost
                ship.wait_until_ashore(anew)


def test_a_restore_aboard_is_a_fork_ashore(tmp_path, folder):
    with Broker(tmp_path) as broker, receiving(folder, broker.url):
        (ship := Ship(tmp_path, broker.url)).write(900)
        back_up(ship.ledger, tmp_path / "backup.db")
        ship.write(50, "lost")
        with ship.publishing():
            ship.wait_until_ashore(folder)
        old = head_of(ship.ledger)
        for file in tmp_path.glob("ledger.db-*"):
            file.unlink()
        shutil.copy(tmp_path / "backup.db", ship.ledger)
        ship.write(10, "after")
        with ship.publishing():
            ship.wait_until_ashore(folder)
    own = standings(folder)["a"]
    assert (own.heads[0], own.behind) == (old, 0) and "forks at entry 902" in own.fault


def test_a_ship_of_the_first_release_is_accepted_though_the_office_is_away(tmp_path, address):
    """Such a ship sends each entry once, and reads no receipt."""
    entries = notes(1200)
    sent = [("fleet/old/ledger", payload) for payload in singles(entries)]
    with Broker(tmp_path) as broker:
        with receiving(address, broker.url):
            send(broker, [("fleet/old/status", '{"online":true}'), ("fleet/old/live", "{}"), *sent[:100]])
        send(broker, [*sent[100:], ("fleet/old/head", head_message(entries))])
        with receiving(address, broker.url):
            wait_for(lambda: head_ashore(address, "old") == end(entries))
    assert standings(address)["old"].refusal is None


def test_bad_and_huge_messages_stop_no_other_ship(tmp_path, folder):
    sent = singles(entries := notes(3))
    junk = [("fleet/bad/ledger", payload) for payload in (sent[0], b"x" * 9_000_000, b"x" * 2_000_000, b"{")]
    junk += [("fleet/../ledger", sent[0]), ("fleet//ledger", sent[0])]
    with Broker(tmp_path) as broker, receiving(folder, broker.url):
        send(broker, [*junk, *(("fleet/good/ledger", payload) for payload in sent)])
        wait_for(lambda: head_ashore(folder, "good") == end(entries))
    assert {name: own.refusal and own.refusal.count for name, own in standings(folder).items()} == {
        "bad": 2,
        "good": None,
    }


def test_a_process_takes_over_from_a_killed_one_and_outlasts_the_database(tmp_path, postgres):
    address, chains = postgres.database(), {f"s{n}": notes(90, f"ship {n}") for n in range(5)}
    sent = [(f"fleet/{name}/ledger", one) for name, entries in chains.items() for one in singles(entries)]
    with (
        Broker(tmp_path) as broker,
        receiving(address, broker.url),
        Office(tmp_path, broker.url, address) as other,
    ):
        send(broker, sent[:150])
        other.running.send_signal(signal.SIGSTOP)  # so that it dies with messages in hand
        send(broker, sent[150:300])
        other.kill()
        postgres.crash()
        send(broker, sent[300:])
        postgres.start()
        wanted = {name: [end(entries)] for name, entries in chains.items()}
        wait_for(lambda: {name: own.heads for name, own in standings(address).items()} == wanted, 60)
    assert not any(own.fault or own.waiting_bytes for own in standings(address).values())


def test_random_kills_end_with_the_ships_head_ashore(tmp_path, folder):
    assert kill_at_random(tmp_path, folder, 3) == {"broker": 1, "office": 1, "ship": 1}
    assert head_ashore(folder, "victim").seq > 1000


def test_the_manuals_broker_lets_a_ship_write_only_under_its_own_topic(tmp_path, folder):
    def block(first_line):
        text = re.search(rf"# {first_line}\n(.*?)```", MANUAL, re.DOTALL)[1]
        return text.replace("/etc/mosquitto/fleet", str(tmp_path)).replace("broker.example.com", "localhost")

    program("openssl")
    script = block("in /etc/mosquitto/fleet").replace("chown", "true")
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "access").write_text(block("/etc/mosquitto/fleet/access"))
    with Broker(tmp_path, block("/etc/mosquitto/conf.d/fleet.conf").replace("listener 8883\n", "")) as broker:
        url, ca_file = f"mqtts://localhost:{broker.port}", str(tmp_path / "ca.crt")
        login = 'username = "modra-vila"\npassword_file = "modra-vila.password"\nca_file = "ca.crt"\n'
        (ship := Ship(tmp_path, url, "modra-vila", login)).write(20)
        office = {
            "username": "office",
            "password_file": str(tmp_path / "office.password"),
            "ca_file": ca_file,
        }
        with receiving(folder, url, **office):
            (forged,) = singles(entries := notes(1, "forged"))
            context = ssl.create_default_context(cafile=ca_file)
            context.check_hostname, context.verify_flags = False, ssl.VERIFY_DEFAULT
            password = (tmp_path / "srebrna-bura.password").read_text().strip()
            send(
                broker,
                [(f"fleet/{name}/ledger", forged) for name in ("modra-vila", "third", "srebrna-bura")],
                auth={"username": "srebrna-bura", "password": password},
                tls=context,
            )
            wait_for(lambda: head_ashore(folder, "srebrna-bura") == end(entries))
            assert list(standings(folder)) == ["srebrna-bura"]
            with ship.publishing():
                ship.wait_until_ashore(folder)
                wait_for(lambda: '"received"' in Path(f"{ship.ledger}.sent").read_text())
        for wrong, says in (
            ({"username": "modra-vila"}, "refused the login"),
            ({"ca_file": None}, "untrusted"),
        ):
            with (
                pytest.raises(receiver.DeviceError, match=says),
                receiver.connected(receiver.Broker(url, **office | wrong), "wrong"),
            ):
                pass
