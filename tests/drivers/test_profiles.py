"""Register images and messages written out by their makers' maps, not from the profiles."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from keelwatch_drivers.can.signals import KINDS
from keelwatch_drivers.devices import profile_names
from keelwatch_drivers.modbus.registers import Decoder, Request, plan
from keelwatch_drivers.mqtt.payloads import PayloadError, TopicDecoder, topic_decoders
from keelwatch_drivers.spec import STRUCT_CODES, Channel
from tests.drivers.rigs import device, image

# As float32: 77.5 is 429B0000, 850 is 44548000, 40 is 42200000, 0.5 is 3F000000 and 52810 is 474E4A00.
TOTAL64 = "40E9 C940 0000 0000"  # 52810
MODBUS = [
    ("micro_motion", "holding",
     {246: "0000 429B 8000 4454 0000 4220 0000 3F00", 258: "4A00 474E", 262: "0000 4220"},
     {"flow": (77.5, "kg/h"), "density": (850, "kg/m3"), "temperature": (40, "degC"),
      "volume_flow": (0.5, "l/h"), "total": (52810, "kg"), "inventory": (40, "kg")}),
    ("promass", "holding", {2006: "0000 7FC0", 2012: "8000 4454", 2016: "0000 4220", 2609: "4A00 474E"},
     {"flow": (None, "kg/h"), "density": (850, "kg/m3"), "temperature": (40, "degC"),
      "total": (52810, "kg")}),
    ("optimass", "input", {30002: "3F00 0000 429B 0000 4220 0000 4454 8000", 30050: TOTAL64},
     {"volume_flow": (0.5, "m3/s"), "flow": (77.5, "kg/s"), "temperature": (40, "K"),
      "density": (850, "kg/m3"), "total": (52810, "kg")}),
    ("mass6000", "holding", {3000: "3F00 0000", 3004: "4454 8000 4220 0000", 3014: TOTAL64},
     {"flow": (0.5, "kg/s"), "density": (850, "kg/m3"), "temperature": (40, "degC"), "total": (52810, "kg")}),
    ("kral_bem500", "holding",
     {0x4000: "0000 1E46 0001 E240", 0x4006: "0000 7530 0000 0193",
      0x400C: "0000 56EA FFFF FFFB", 0x4186: "0002"},
     {"flow": (77.5, "l/h"), "total": (1234.56, "l"), "supply_flow": (300, "l/h"),
      "temperature": (40.3, "degC"), "return_flow": (222.5, "l/h"), "return_temperature": (-0.5, "degC")}),
    ("deepsea_gencomm", "holding",
     {1030: "FFF7", 1290: "0000 1E46", 1536: "FFFF FC18", 1800: "0001 E240", 1826: "0000 CE4A"},
     {"rpm": (65527, "rpm"), "flow": (77.5, "l/h"), "power": (-1000, "W"), "energy": (12345.6, "kWh"),
      "total": (52810, "l")}),
    ("deepsea_gencomm", "holding",
     {1030: "FFF8", 1290: "FFFF FFFB", 1536: "7FFF FFF8", 1800: "FFFF FFFF", 1826: "FFFF FFF8"},
     {"rpm": (None, "rpm"), "flow": (None, "l/h"), "power": (None, "W"), "energy": (None, "kWh"),
      "total": (None, "l")}),
    ("cat_emcp4", "holding", {105: "7739 6490", 202: "2EE0", 255: "060E"},
     {"power": (250_000, "W"), "rpm": (1500, "rpm"), "flow": (77.5, "l/h")}),
    ("cat_emcp4", "holding", {105: "FB00 0000", 202: "FB00", 255: "FAFF"},
     {"power": (None, "W"), "rpm": (None, "rpm"), "flow": (3212.75, "l/h")}),
    ("victron_gx_battery", "holding",
     {256: "FFFF EC78", 259: "1450", 261: "FC3E", 266: "0323", 301: "FFFA 0000"},
     {"power": (5000, "W"), "voltage": (52, "V"), "current": (96.2, "A"), "soc": (80.3, "%"),
      "discharged": (6553, "kWh"), "charged": (None, "kWh")}),
    ("sunspec_802", "holding",
     {40081: "0323", 40104: "1B58", 40114: "FC3E", 40117: "FD5F", 40126: "FFFF", 40129: "FFFF", 40131: "FFFF",
      40133: "0002"},
     {"soc": (80.3, "%"), "voltage": (700, "V"), "current": (-96.2, "A"), "power": (-67300, "W")}),
    ("sunspec_802", "holding", {40081: "FFFF", 40104: "1B58", 40114: "8000", 40117: "FFFF", 40129: "8000"},
     {"soc": (None, "%"), "voltage": (None, "V"), "current": (None, "A"), "power": (-1, "W")}),
    ("sdm630", "input", {52: "4454 8000", 72: "474E 4A00 3F00 0000"},
     {"power": (850, "W"), "import": (52810, "kWh"), "export": (0.5, "kWh")}),
]  # fmt: skip
MQTT = [
    ("signalk", {"engine": "port"},
     {"vessels/self/propulsion/port/fuel/rate": (b"2.5e-5", "flow", 2.5e-5, "m3/s"),
      "vessels/self/propulsion/port/fuel/used": (b"null", "total", None, "m3"),
      "vessels/self/propulsion/port/trip/fuelUsed": (b"0.25", "trip_total", 0.25, "m3"),
      "vessels/self/propulsion/port/revolutions": (b"25", "rpm", 25, "Hz"),
      "vessels/self/electrical/batteries/house/capacity/stateOfCharge": (b"0.75", "soc", 75, "%"),
      "vessels/self/navigation/speedOverGround": (b"5.1", "sog", 5.1, "m/s")}),
    ("victron_mqtt", {"portal": "c0619ab", "instance": 1},
     {"N/c0619ab/battery/1/Dc/0/Power": (b'{"value": -5000}', "power", 5000, "W"),
      "N/c0619ab/battery/1/Soc": (b'{"value": 80.5}', "soc", 80.5, "%"),
      "N/c0619ab/battery/1/Dc/0/Voltage": (b'{"value": null}', "voltage", None, "V")}),
]  # fmt: skip


def present(value):
    return None if math.isnan(value) else value


def decode(channels, table, registers):
    requests = plan(channels.values(), 16)
    assert {request.table for request in requests} == {table}
    replies = [b"".join(registers.get(at, bytes(2)) for at in range(r.start, r.end)) for r in requests]
    return [present(value) for value in Decoder(channels, requests).decode(replies)]


def test_every_profile_has_a_case():
    assert {case[0] for case in MODBUS + MQTT} | set(KINDS) == set(profile_names())  # test_can.py has those


@pytest.mark.parametrize(("profile", "table", "words", "right"), MODBUS)
def test_register_images(profile, table, words, right):
    channels = device(url="modbus+tcp://127.0.0.1", profile=profile).channels
    values = decode(channels, table, {k: v for at in words for k, v in image(at, words[at]).items()})
    assert {name: (value, channels[name].unit) for name, value in zip(channels, values, strict=True)} == right


@pytest.mark.parametrize(("profile", "parameters", "messages"), MQTT)
def test_messages(profile, parameters, messages):
    made = device(url="mqtt://127.0.0.1", profile=profile, parameters=parameters)
    for topic, (payload, name, value, unit) in messages.items():
        [decoder] = topic_decoders(made)[topic]
        assert (decoder.names, present(*decoder.decode(payload)[0].values), made.channels[name].unit) == (
            (name,),
            value,
            unit,
        )


def test_a_sunspec_value_and_its_scale_share_a_request():
    channels = device(url="modbus+tcp://127.0.0.1", profile="sunspec_802", parameters={"base": 100}).channels
    assert plan(channels.values(), -1) == [Request("holding", 111, 53)]


def test_no_request_is_too_long_or_cuts_a_value():
    floats = [Channel(register=2 * at, type="float32") for at in range(70)]
    assert plan(floats, 16) == [Request("holding", 0, 124), Request("holding", 124, 16)]


@pytest.mark.parametrize(
    ("options", "words", "right"),
    [
        ({"type": "uint32", "order": "ABCD"}, "0102 0304", 0x01020304),
        ({"type": "uint32", "order": "CDAB"}, "0304 0102", 0x01020304),
        ({"type": "uint32", "order": "BADC"}, "0201 0403", 0x01020304),
        ({"type": "uint32", "order": "DCBA"}, "0403 0201", 0x01020304),
        ({"type": "float64", "order": "CDAB"}, "0000 0000 C940 40E9", 52810),
        ({"type": "int64"}, "FFFF FFFF FFFF FFFE", -2),
        ({"type": "uint16", "scale": 0.1}, "0003", 0.3),
        ({"type": "int16", "scale": 0.1, "invalid": (0x8000,)}, "8000", None),
        ({"type": "int16", "invalid": (-1,)}, "FFFF", None),
        ({"type": "int32", "order": "CDAB", "invalid": (0x80000000,)}, "0000 8000", None),
        ({"type": "float32", "invalid": (0x80000000,)}, "8000 0000", None),
        ({"type": "float32", "invalid": (0x80000000,)}, "0000 0000", 0),
        ({"type": "float32", "invalid": (-999.9,)}, "C479 F99A", None),
        ({"type": "float32"}, "7F80 0000", None),
        ({"type": "float32", "valid_range": (0, 50)}, "429B 0000", None),
    ],
)
def test_types_orders_and_absent_values(options, words, right):
    assert decode({"x": Channel(register=0, **options)}, "holding", image(0, words)) == [right]


@pytest.mark.parametrize(
    ("field", "payload", "right"),
    [
        (None, b"\xef\xbb\xbf 12.5\r\n", 12.5),
        (None, b'"12.5"', 12.5),
        (None, b"ON", 1),
        (None, b"inf", None),
        (None, b"", None),
        ("pack.cells.1", b'{"pack": {"cells": [3, "4.5"]}}', 4.5),
        ("a.b", b'{"a.b": true}', 1),
        ("a", b'{"a": NaN}', None),
        ("a", b'{"a": 1' + b"0" * 5000 + b"}", None),
    ],
)
def test_payloads(field, payload, right):
    assert present(*TopicDecoder({"x": Channel(field=field)}).decode(payload)[0].values) == right


@pytest.mark.parametrize(
    ("field", "payload", "message"),
    [
        (None, b'{"a": 1}', "with field"),
        ("b", b'{"a": 1}', "no field 'b'"),
        ("a", b"[" * 60_000, "nested"),
        ("a", b" " * 1_000_000, "64 kB"),
    ],
    ids=range(4),
)
def test_bad_payloads(field, payload, message):
    with pytest.raises(PayloadError, match=message):
        TopicDecoder({"x": Channel(field=field)}).decode(payload)


@given(st.binary() | st.text('{}[]":,.ae01-null ').map(str.encode), st.sampled_from([None, "a", "a.0"]))
def test_any_payload_gives_a_number_or_a_cause(payload, field):
    try:
        [value] = TopicDecoder({"x": Channel(field=field, scale=1e20)}).decode(payload)[0].values
    except PayloadError:
        return
    assert not math.isinf(value)


@given(st.sampled_from(list(STRUCT_CODES)), st.binary(min_size=10, max_size=10) | st.binary(), st.booleans())
def test_any_reply_gives_a_number_or_nothing(kind, reply, scaled):
    channels = {"x": Channel(register=0, type=kind, exponent_register=4 if scaled else None)}
    [value] = Decoder(channels, [Request("holding", 0, 5)]).decode([reply])
    assert not math.isinf(value)
    assert len(reply) == 10 or math.isnan(value)
