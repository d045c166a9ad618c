import asyncio
import json
import subprocess
import time

import aiomqtt
import pytest

from keelwatch_drivers.mqtt import client, inflow
from tests.drivers.rigs import Heard, device, running, until
from tests.service.daemons import Daemon
from tests.support import Mosquitto, invoke, program


def bus(url, topic="flow", **keys):
    return device(url=url, channels={"flow": {"topic": topic, "unit": "l/h"}}, **keys)


def publish(broker, *args, topic="flow", lines=None):
    command = [program("mosquitto_pub"), "-h", "127.0.0.1", "-p", str(broker.port), "-t", topic, *args]
    subprocess.run(command, input=lines, check=True)


async def comes(heard, broker, value, *args, name="bus", topic="flow"):
    await until(
        lambda: value in heard.values(name, "flow"),
        lambda: publish(broker, "-m", str(value), *args, topic=topic),
    )


async def test_a_retained_message_is_no_reading_but_a_live_one_marked_retain_is(broker):
    publish(broker, "-m", "120", "-r", "-q", "1")
    async with running(bus=bus(broker.url)) as heard:
        await comes(heard, broker, 5)
        await comes(heard, broker, 6, "-r")
    assert 120 not in heard.values("bus", "flow")


async def test_a_restarted_broker_is_subscribed_again(broker, caplog):
    async with running(bus=bus(broker.url)) as heard:
        await comes(heard, broker, 1)
        broker.stop()
        await until(lambda: len(heard.faults) >= 2)
        broker.start()
        await comes(heard, broker, 2)
    assert "was lost" in heard.faults[0][1]
    assert "refuses" in heard.faults[1][1]
    assert not caplog.records


async def test_a_broker_that_vanishes_is_hung_up_on(monkeypatch):
    monkeypatch.setattr(client, "_KEEPALIVE_S", 1)
    events = []

    async def go_silent(reader, writer):
        events.append("open")
        await reader.read(200)
        writer.write(b"\x20\x02\0\0")
        writer.write(b"\x90\x03" + (await reader.read(200))[2:4] + b"\0")
        await reader.read()
        events.append("closed")
        writer.close()

    server = await asyncio.start_server(go_silent, "127.0.0.1", 0)
    async with server, running(bus=bus(f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}")):
        await until(lambda: events[:3] == ["open", "closed", "open"])


async def test_a_flood_is_cut_and_starves_no_other_device(broker, monkeypatch):
    monkeypatch.setattr(inflow, "MAX_MESSAGES_PER_S", 10)
    monkeypatch.setattr(inflow, "_BURST", 100)
    async with running(bus=bus(broker.url), loud=bus(broker.url, "loud")) as heard:
        await comes(heard, broker, 1)
        await comes(heard, broker, 1, name="loud", topic="loud")
        publish(broker, "-s", topic="loud", lines=b"9" * 1_000_000)
        publish(broker, "-l", topic="loud", lines=b"7\n" * 3000)
        publish(broker, "-m", "2")
        await until(lambda: 2 in heard.values("bus", "flow") and 7 in heard.values("loud", "flow"))
        await comes(heard, broker, 8, name="loud", topic="loud")
    assert len(heard.values("loud", "flow")) < 500
    assert {name for name, _ in heard.faults} == {"loud"}


async def test_victron_is_kept_alive_and_a_message_speaks_only_for_its_fields(broker):
    extra = {name: {"topic": "state", "field": name} for name in "ab"}
    gx = device(url=broker.url, profile="victron_mqtt", parameters={"portal": "p1"}, channels=extra)
    async with aiomqtt.Client("127.0.0.1", broker.port) as peer, asyncio.timeout(30):
        await peer.subscribe("R/p1/keepalive")
        async with running(gx=gx) as heard:
            await anext(peer.messages)
            await peer.publish("N/p1/battery/512/Soc", '{"value": 80}')
            await peer.publish("state", '{"b": 2}')
            await until(lambda: len(heard.rows) == 2)
    assert heard.rows == [("gx", {"soc": 80}), ("gx", {"b": 2})]


@pytest.fixture
def locked_broker(tmp_path):
    key, cert, users = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "users"
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=ship"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", cert]
    subprocess.run([program("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "crew", "hunter2"], check=True)
    mosquitto = Mosquitto(tmp_path, f"password_file {users}\ncertfile {cert}\nkeyfile {key}").start()
    yield mosquitto
    mosquitto.stop()


async def test_tls_is_verified_and_passwords_stay_secret(locked_broker, tmp_path, monkeypatch):
    url, cert = locked_broker.url.replace("mqtt", "mqtts"), str(tmp_path / "cert.pem")
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfhunter2\r\n")
    monkeypatch.setenv("WRONG", "hunter3")
    login = {"username": "crew", "password_file": str(tmp_path / "password")}
    async with running(
        bus=bus(url, ca_file=cert, **login),
        untrusted=bus(url, **login),
        wrong=bus(url, ca_file=cert, username="crew", password_env="WRONG"),
        unset=bus(url, ca_file=cert, username="crew", password_env="hunter4"),
    ) as heard:
        await comes(heard, locked_broker, 1, "--cafile", cert, "-u", "crew", "-P", "hunter2")
        await until(lambda: len(dict(heard.faults)) >= 3)
    faults = dict(heard.faults)
    assert "untrusted certificate" in faults["untrusted"]
    assert "refused the login" in faults["wrong"]
    assert "not set" in faults["unset"]
    assert "hunter" not in str(heard.faults)


async def test_a_broker_that_wants_a_client_id(tmp_path):
    broker = Mosquitto(tmp_path, "allow_anonymous true\nallow_zero_length_clientid false").start()
    try:
        async with running(bus=bus(broker.url), other=bus(broker.url)) as heard:
            await comes(heard, broker, 1, "-i", "engine")
            await comes(heard, broker, 2, "-i", "engine", name="other")
    finally:
        broker.stop()
    assert heard.faults == []


async def test_a_change_is_held_until_the_publishers_will(broker):
    keys = {"on_change": True, "will_topic": "state", "poll_s": 0.1}
    will = aiomqtt.Will("state", "offline", retain=True)
    async with aiomqtt.Client("127.0.0.1", broker.port, will=will) as peer:
        await peer.publish("state", "online", qos=1, retain=True)
        async with running(bus=bus(broker.url, **keys)) as heard:
            await comes(heard, broker, 1)
            await peer.publish("flow", "12,5 l/h")
            await until(lambda: heard.values("bus", "flow").count(12.5) >= 3)
            await peer.publish("state", will.payload)
            await until(lambda: heard.faults)
            count = len(heard.rows)
            await asyncio.sleep(0.6)
    assert (len(heard.rows), "not online" in heard.faults[0][1]) == (count, True)


def openssl(folder, command):
    subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)


async def test_a_private_authority_and_a_pinned_certificate(tmp_path):
    """As in Mosquitto's manual: an authority with no key usage, and a certificate with no extensions."""
    new = "req -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    openssl(tmp_path, f"{new} -x509 -extensions v3_ca -subj /CN=ship -keyout ca.key -out ca.crt")
    openssl(tmp_path, f"{new} -subj /CN=localhost -keyout own.key -out own.csr")
    openssl(tmp_path, "x509 -req -in own.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out own.crt")
    openssl(tmp_path, f"{new} -x509 -subj /CN=venus.local -keyout gx.key -out gx.crt")
    openssl(tmp_path, "x509 -in gx.crt -outform der -out gx.der")
    settings = "allow_anonymous true\ncertfile {0}.crt\nkeyfile {0}.key"
    own, gx = (Mosquitto(tmp_path, settings.format(tmp_path / name)).start() for name in ("own", "gx"))

    def trusting(broker, key, file, host="127.0.0.1"):
        return bus(f"mqtts://{host}:{broker.port}", **{key: str(tmp_path / file)})

    good = {
        "authority": trusting(own, "ca_file", "ca.crt", "localhost"),
        "pinned": trusting(gx, "server_certificate", "gx.crt"),
        "binary": trusting(gx, "server_certificate", "gx.der"),
        "pinned_leaf": trusting(own, "server_certificate", "own.crt"),
    }
    bad = {
        "by_address": trusting(gx, "ca_file", "gx.crt"),
        "another": trusting(own, "server_certificate", "gx.crt"),
        "its_signer": trusting(own, "server_certificate", "ca.crt"),
        "no_certificate": trusting(gx, "server_certificate", "own.csr"),
    }

    def send():
        publish(own, "-m", "1", "--insecure", "--cafile", tmp_path / "ca.crt")
        publish(gx, "-m", "1", "--insecure", "--cafile", tmp_path / "gx.crt")

    try:
        async with running(**good, **bad) as heard:
            await until(lambda: len(dict(heard.rows)) + len(dict(heard.faults)) >= 8, send)
    finally:
        own.stop()
        gx.stop()
    assert (set(dict(heard.rows)), set(dict(heard.faults))) == (set(good), set(bad))
    assert all("server_certificate" in cause for _, cause in heard.faults)


async def test_a_burst_keeps_its_own_times(broker, monkeypatch):
    ages_s, now_s = {}, time.time()

    def keep(_heard, _device, _channels, values, age_s):
        ages_s.setdefault(values[0], age_s)

    monkeypatch.setattr(Heard, "earlier_readings", keep)
    burst = json.dumps([{"t": now_s - ago_s, "v": ago_s} for ago_s in (40, 20, 0)])
    channels = {"flow": {"topic": "flow", "field": "v", "unit": "l/h"}}
    async with running(bus=device(url=broker.url, time_field="t", poll_s=15, channels=channels)):
        await until(lambda: 20 in ages_s, lambda: publish(broker, "-m", burst))
    assert (ages_s[40], ages_s[20]) == pytest.approx((40, 20), abs=0.1)


async def test_a_signal_k_boats_trip_counter(broker):
    topic = "vessels/self/propulsion/main/trip/fuelUsed"
    async with running(boat=device(url=broker.url, profile="signalk")) as heard:
        await until(
            lambda: 0.006 in heard.values("boat", "trip_total"),
            lambda: publish(broker, "-m", "0.006", topic=topic),
        )


def test_status_gives_the_reason_for_a_dropped_value(broker, tmp_path):
    config = tmp_path / "ship.toml"
    config.write_text(
        f'[ship]\nname = "A"\ntype = "other"\n[devices.bus]\nurl = "{broker.url}"\n'
        'channels = { flow = { topic = "flow", unit = "l/h" }, rpm = { topic = "rpm", unit = "rpm" } }'
    )

    def has_dropped(live):
        publish(broker, "-m", "1500", topic="rpm")
        publish(broker, "-m", "12,5 kg/h")
        return live.devices["bus"].ok and live.devices["bus"].last_error

    with Daemon(config) as daemon:
        daemon.wait(has_dropped)
        shown = " ".join(invoke("status", "--config", config).output.split())
    assert "is in kg/h, and the channel does not turn that into l/h" in shown
