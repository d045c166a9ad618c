"""OPC UA, against asyncua's server on a real socket."""

import asyncio
import struct
import sys
import tomllib
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import pytest
import pytest_asyncio
from asyncua import Client, ua
from asyncua.server.internal_subscription import InternalSubscription

from keelwatch._base.errors import InputError
from keelwatch.ship.load import parse_ship
from keelwatch_drivers.opcua import browse, live
from keelwatch_drivers.opcua.nodes import NodeName, parse_node
from keelwatch_drivers.opcua.session import status_problem
from keelwatch_drivers.probe import probe_devices
from tests.drivers.opcua_rig import PASSWORD, URI, Plant, relayed
from tests.drivers.rigs import device, running, until
from tests.support import ask, free_port, invoke

shares_the_server = pytest.mark.asyncio(loop_scope="module")
SHIP = '[ship]\nname = "A"\ntype = "other"\n[devices.a]\nurl = "opc.tcp://127.0.0.1:{port}"\n'


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant(tmp_path_factory):
    plant = Plant()
    await plant.start(tmp_path_factory.mktemp("opcua"))
    yield plant
    await plant.stop()


@pytest_asyncio.fixture(loop_scope="module")
async def relay(plant):
    async with relayed(plant) as relay:
        yield relay
    plant.ticking = True
    await plant.list_namespaces(plant.namespaces)


def reading(relay, *names, channels=None, **keys):
    listed = {name: {"node": f"nsu={URI};s={name}"} for name in names} | (channels or {})
    return device(url=relay.url, poll_s=0.1, channels=listed, **keys)


def last(heard, channel):
    return (heard.values("a", channel) or ["nothing"])[-1]


def said(heard, words):
    return any(words in cause for _, cause in heard.faults)


async def probed(made):
    return (await probe_devices({"a": made}))["a"]


@shares_the_server
async def test_a_value_holds_while_nothing_is_sent_whatever_its_stamp(plant, relay):
    node, _ = await plant.add("steady", 0.0), await plant.add("running", True)
    await plant.show(node, 1234.0, SourceTimestamp=datetime(2020, 3, 1, tzinfo=UTC))
    scaled = {"node": f"nsu={URI};s=steady", "scale": 0.1, "invalid": [9999]}
    made = reading(relay, "running", channels={"flow": scaled})
    async with running(a=made) as heard:
        await until(lambda: heard.values("a", "flow").count(123.4) >= 5)
        await plant.show(node, 9999.0)
        await until(lambda: last(heard, "flow") is None)
    assert last(heard, "running") == 1
    assert relay.connections == 2  # one to ask for the kinds of security, and one session


@shares_the_server
async def test_only_a_good_value_counts(plant, relay):
    node = await plant.add("sensor", 1.0)
    async with running(a=reading(relay, "sensor")) as heard:
        for status in ("UncertainLastUsableValue", "BadSensorFailure", "GoodLocalOverride"):
            await plant.show(node, 1.0)
            await until(lambda: last(heard, "sensor") == 1)
            await plant.show(node, 77.0, status)
            await until(lambda status=status: last(heard, "sensor") is None and said(heard, status))
    assert 77 not in heard.values("a", "sensor")
    assert len(heard.faults) == 3


@shares_the_server
@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")  # so this server tells nobody
async def test_a_node_that_is_removed_is_no_longer_held(plant, relay, monkeypatch):
    monkeypatch.setattr(live, "_ROLL_CALL_S", 0.1)
    node, _ = await plant.add("removed", 1.0), await plant.add("stays", 2.0)
    async with running(a=reading(relay, "removed", "stays")) as heard:
        await until(lambda: last(heard, "removed") == 1)
        await plant.server.delete_nodes([node])
        await until(lambda: last(heard, "removed") is None and last(heard, "stays") == 2)
    assert said(heard, "removed: the server says BadNodeIdUnknown")


def test_a_value_set_by_hand_is_refused_whatever_its_details():
    assert "by hand" in status_problem(ua.StatusCode(0x0096_0400))


@shares_the_server
async def test_a_wrong_node_is_named_and_tried_again_while_the_others_work(plant, relay, monkeypatch):
    monkeypatch.setattr(live, "_RETRY_S", 0.1)
    await plant.add("there", 5), await plant.add("words", "5")
    made = reading(relay, "there", "words", "late", channels={"abroad": {"node": "nsu=urn:none;i=1"}})
    async with running(a=made) as heard:
        await until(lambda: last(heard, "there") == 5 and len(heard.faults) == 3)
        await plant.add("late", 6)
        await until(lambda: last(heard, "late") == 6)
    assert said(heard, "late: the server says BadNodeIdUnknown")
    assert said(heard, "words: its value is not a single number")
    assert said(heard, "abroad: the server has no namespace urn:none")
    assert len(heard.faults) == 3


@shares_the_server
async def test_no_value_bridges_an_outage_and_a_namespace_is_followed_to_its_new_place(plant, relay):
    before, _ = await plant.add("moving", 10.0), await plant.add("moving", 20.0, index=3)
    async with running(
        a=reading(relay, "moving", channels={"by_number": {"node": "ns=2;s=moving"}})
    ) as heard:
        await until(lambda: last(heard, "moving") == last(heard, "by_number") == 10)
        relay.refusing = True
        relay.cut()
        await until(lambda: said(heard, "was lost"))
        heard.rows.clear()
        await plant.list_namespaces([*plant.namespaces[:2], "urn:test:other", URI])
        await plant.show(before, 666.0)
        await until(lambda: said(heard, "does not answer as an OPC UA server"))
        assert heard.rows == []
        relay.refusing = False
        await until(lambda: last(heard, "moving") == last(heard, "by_number") == 20)
    assert {*heard.values("a", "moving"), *heard.values("a", "by_number")} <= {20, None}


@shares_the_server
@pytest.mark.parametrize("still", ["clock", "subscription"])
async def test_a_server_that_answers_and_stands_still_gives_no_readings(plant, relay, monkeypatch, still):
    await plant.add(still, 1.0)
    async with running(a=reading(relay, still)) as heard:
        await until(lambda: last(heard, still) == 1)
        monkeypatch.setattr(live, "_QUIET_S", 0.1)
        monkeypatch.setattr(live, "_DEAD_S", 0.7)
        plant.ticking = still != "clock"
        if still == "subscription":
            monkeypatch.setattr(InternalSubscription, "has_published_results", lambda _: False)
        heard.rows.clear()
        await until(lambda: said(heard, "stand still"))
    assert len(heard.rows) <= 4  # there would be seven by the time that it gives up


@shares_the_server
async def test_a_lost_change_does_not_leave_the_old_value_standing():
    held = live._Held([])
    change = [ua.DataChangeNotification()]
    for number, notices in ((1, change), (2, []), (2, change), (3, [])):
        held.take(
            ua.PublishResult(NotificationMessage=ua.NotificationMessage(number, NotificationData=notices))
        )
    assert held.failure is None
    held.take(ua.PublishResult(NotificationMessage=ua.NotificationMessage(4, NotificationData=[])))
    assert "did not arrive" in held.failure


@shares_the_server
async def test_it_only_browses_reads_and_subscribes(plant, relay):
    node = await plant.add("fuel_valve", 3.0)
    await probed(reading(relay, "fuel_valve", "missing"))
    async with running(a=reading(relay, "fuel_valve")) as heard:
        await until(lambda: last(heard, "fuel_valve") == 3)
    assert relay.services() == {
        f"{name}Request"
        for name in (
            *("GetEndpoints", "CreateSession", "ActivateSession", "CloseSession"),
            *("Browse", "Read", "CreateSubscription", "CreateMonitoredItems", "Publish"),
        )
    }
    assert await node.read_value() == 3
    async with Client(relay.url) as other:  # the relay would have seen one
        await other.get_node(node.nodeid).write_value(4.0)
    assert "WriteRequest" in relay.services()


def secured(plant, relay, name="keelwatch", **keys):
    files = {
        "server_certificate": "server.pem",
        "client_certificate": f"{name}.pem",
        "client_key": f"{name}.key",
    }
    (plant.folder / "password").write_text(f"{PASSWORD}\r\n", encoding="utf-8-sig")
    (plant.folder / "wrong").write_text("a-wrong-password")
    is_file = (*files, "password_file")
    keys = {
        key: str(plant.folder / value) if key in is_file else value for key, value in (files | keys).items()
    }
    return reading(relay, channels={"state": {"node": "i=2259"}}, **keys)


@shares_the_server
async def test_a_login_and_the_values_travel_encrypted(plant, relay):
    await plant.add("private", 1234.5678)
    made = secured(plant, relay, username="reader", password_file="password")
    made.channels["private"] = reading(relay, "private").channels["private"]
    heard_on_the_wire = []
    relay.drops = heard_on_the_wire.append
    async with running(a=made) as heard:
        await until(lambda: last(heard, "private") == 1234.5678)
    wire = b"".join(heard_on_the_wire)
    assert not any(secret in wire for secret in (PASSWORD.encode(), b"reader", struct.pack("<d", 1234.5678)))
    assert (await probed(secured(plant, relay, sign_only=True))).channels["state"].value == 0


@shares_the_server
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"server_certificate": "stranger.pem"}, "not the one in server_certificate"),
        ({"name": "stranger"}, "add it to the server's trusted list"),
        ({"username": "reader", "password_file": "wrong"}, "refused the login"),
        ({"client_key": "stranger.key"}, "not the key of client_certificate"),
        ({"client_key": "keelwatch.pem"}, "not an RSA key"),
        ({"server_certificate": "password"}, "server_certificate is not a certificate"),
        ({"client_certificate": "absent"}, "check the path"),
    ],
)
async def test_a_refused_secure_connection_names_its_cause(plant, relay, keys, cause):
    (problem,) = (await probed(secured(plant, relay, **keys))).problems
    assert cause in problem
    assert "a-wrong-password" not in problem


@shares_the_server
async def test_it_never_settles_for_less_security(plant, relay, monkeypatch):
    offers = plant.server.iserver.endpoints
    plain = [offer for offer in offers if offer.SecurityMode == ua.MessageSecurityMode.None_]
    monkeypatch.setattr(plant.server.iserver, "endpoints", plain)
    assert "does not offer SignAndEncrypt" in (await probed(secured(plant, relay))).problems[0]
    assert relay.services() == {"GetEndpointsRequest"}
    monkeypatch.setattr(plant.server.iserver, "endpoints", [own for own in offers if own not in plain])
    assert "add server_certificate" in (await probed(reading(relay, "any"))).problems[0]


@shares_the_server
async def test_probe_lists_likely_nodes_as_lines_that_work(plant, relay, monkeypatch):
    room = await plant.server.nodes.objects.add_folder(2, "EngineRoom")
    level = await plant.add('HFO "1";Level', 412.5, parent=room)
    await level.add_property(
        ua.NodeId(9001, 2), "0:EngineeringUnits", ua.EUInformation(DisplayName=ua.LocalizedText("m³"))
    )
    await plant.add("DoorOpen", 1.0, parent=room), await plant.add("FuelName", "VLSFO", parent=room)
    finding = await probed(reading(relay))
    channels = tomllib.loads("\n".join(line for line in finding.notes if " = {" in line))
    assert channels["engine_room_hfo_1_level"] == {"node": f'nsu={URI};s=HFO "1";Level', "unit": "m3"}
    assert not any("Door" in line or "FuelName" in line for line in finding.notes)
    again = await probed(reading(relay, channels=channels))
    assert (again.ok, again.channels["engine_room_hfo_1_level"].value) == (True, 412.5)
    monkeypatch.setattr(browse, "MOST_DEPTH", 1)
    assert "stopped at its limit" in (await probed(reading(relay))).notes[-1]


@shares_the_server
async def test_probe_shows_the_stamp_and_the_lasting_name(plant, relay):
    await plant.show(await plant.add("warm", 0.0), 900.0, SourceTimestamp=datetime(2020, 3, 1, tzinfo=UTC))
    finding = await probed(reading(relay, channels={"t": {"node": "ns=2;s=warm", "unit": "degC"}}))
    assert finding.channels["t"].raw == "900.0, stamped 2020-03-01 00:00:00"
    assert finding.notes == [f't: the number after ns= can change at a restart; write "nsu={URI};s=warm".']
    assert finding.problems == ["t: the value is implausible; check unit and scale"]


@shares_the_server
async def test_probe_tells_a_closed_port_from_another_protocol():
    other = await asyncio.start_server(
        lambda _, writer: (writer.write(b"HTTP/1.1 400\r\n"), writer.close()), "127.0.0.1", 0
    )
    causes = {other.sockets[0].getsockname()[1]: "does not answer as an OPC UA", free_port(): "refuses"}
    for port, cause in causes.items():
        assert cause in (await probed(device(url=f"opc.tcp://127.0.0.1:{port}"))).problems[0]
    other.close()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("nsu=http://a/b%3Bc;s=x;y=1", NodeName("http://a/b;c", "x;y=1")),
        ("ns=2;i=7", NodeName(2, 7)),
        (f"ns=1;g={UUID(int=5)}", NodeName(1, UUID(int=5))),
        ("ns=1;b=YWI=", NodeName(1, b"ab")),
    ],
)
def test_node_ids(text, name):
    assert (parse_node(text), str(name)) == (name, text)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('username = "u"', "username: a login is sent only with encryption"),
        ('client_certificate = "c"\nclient_key = "k"', "server_certificate: is missing"),
        ("sign_only = true\nusername = 'u'", "sign_only: a login is sent only with encryption"),
        ("channels.x = { unit = 'kg' }", "x.node: an OPC UA channel needs its node"),
        ("channels.x = { node = 'Fuel.Total' }", "x.node: this is not a node id"),
        ("channels.x = { node = 'ns=70000;i=1' }", "x.node: this is not a node id"),
        ("channels.x = { node = 'ns=2;i=flow' }", "x.node: the text after i="),
        ("channels.x = { node = 'i=1', register = 4 }", "OPC UA channels have no register"),
    ],
)
def test_mistakes_in_the_ship_file(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_ship(SHIP.format(port=4840) + keys, Path("ship.toml"))


def test_without_the_extra_the_commands_say_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asyncua", None)
    config, advice = tmp_path / "ship.toml", "pip install 'keelwatch[opcua]'"
    config.write_text(SHIP.format(port=free_port()))
    assert any(advice in warning["text"] for warning in ask("check", "--config", config)["warnings"])
    assert advice in invoke("probe", "--config", config, code=1).output
    assert advice in invoke("sim", "deepsea", "--opcua", "--seconds", 1, code=2).output
