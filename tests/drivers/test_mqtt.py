import asyncio
import subprocess

import aiomqtt
import pytest

from keelwatch_drivers.mqtt import client, live
from tests.drivers.rigs import device, running, until
from tests.support import Mosquitto, program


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
    monkeypatch.setattr(live, "MAX_MESSAGES_PER_S", 10)
    monkeypatch.setattr(live, "_BURST", 100)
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
