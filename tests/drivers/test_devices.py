import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keelwatch_drivers.devices import counter_traits, merge_profile, problems, url_problem
from keelwatch_drivers.spec import Channel, Device
from tests.drivers.rigs import device

TCP = "modbus+tcp://127.0.0.1"


def test_a_ship_file_overrides_adds_and_drops_channels():
    own = {"flow": {"unit": "kg/s"}, "total": {"order": "DCBA"}, "density": False, "drive": {"register": 290}}
    channels = device(url=TCP, profile="promass", order="BADC", channels=own).channels
    assert channels["flow"] == Channel(register=2006, type="float32", order="BADC", unit="kg/s")
    assert (channels["total"].order, channels["total"].rollover) == ("DCBA", 1e7)
    assert list(channels) == ["flow", "temperature", "total", "drive"]


def test_a_profile_of_the_ships_own(tmp_path):
    (tmp_path / "own.toml").write_text('order = "CDAB"\n[channels]\nflow = { register = 7 }', "utf-16")
    merged = merge_profile({"profile": "own.toml"}, tmp_path)
    assert merged["channels"] == {"flow": {"register": 7, "order": "CDAB"}}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"profile": "promas"}, "did you mean 'promass'"),
        ({"profile": "none.toml"}, "check the path"),
        ({"profile": "victron_mqtt"}, "needs its portal"),
        ({"profile": "signalk", "parameters": {"engin": "port"}}, "did you mean 'engine'"),
        ({"profile": "sunspec_802", "parameters": {"base": "x"}}, "not a register address"),
    ],
)
def test_a_bad_profile_says_why(table, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        merge_profile(table, tmp_path)


@pytest.mark.parametrize("key", ["url", "order", "channels", "parameters", "profile"])
@pytest.mark.parametrize("value", [5, [1], True])
def test_wrong_types_are_left_for_the_validator(key, value, tmp_path):
    assert merge_profile({"profile": "promass", key: value}, tmp_path)[key] == value


@pytest.mark.parametrize(
    ("url", "channel", "key", "message"),
    [
        (TCP, {"unit": "kg"}, "register", "0-based"),
        (TCP, {"register": 65535, "type": "float32"}, "register", "past"),
        (TCP, {"register": 1, "unit": "kwh"}, "unit", "did you mean 'kWh'"),
        (TCP, {"register": 1, "scale": 0}, "scale", "other than 0"),
        (TCP, {"register": 1, "invalid": [6553.5]}, "invalid", "before scaling"),
        ("mqtt://127.0.0.1", {}, "topic", "needs its topic"),
        ("mqtt://127.0.0.1", {"topic": "engine/+"}, "topic", "wildcard"),
        (None, {"unit": "°C"}, "unit", "did you mean 'degC'"),
    ],
)
def test_a_channels_mistakes(url, channel, key, message):
    [(where, problem)] = problems(msgspec.convert({"url": url, "channels": {"x": channel}}, Device))
    assert where == f"channels.x.{key}"
    assert message in problem


@pytest.mark.parametrize(
    "url",
    [
        "mqtt://crew:hunter2@127.0.0.1",
        "mqtt://crew:hunter2",
        "mqtt://127.0.0.1?password=hunter2",
        "hunter2",
        "modbus+rtu://dev/hunter2",
        "modbus+rtu:///dev/ttyUSB0?baud=hunter2",
    ],
)
def test_a_bad_url_is_never_quoted(url):
    assert "hunter2" not in url_problem(url)


@given(st.sampled_from(["mqtt://", "nmea+udp://", "modbus+rtu://"]), st.text())
def test_any_url_is_taken_or_gets_a_mend(scheme, rest):
    assert "; " in (url_problem(scheme + rest) or "; ")


def test_counter_traits():
    assert counter_traits(Channel(register=1, scale=0.1)) == pytest.approx((6553.6, 0.1))
    assert counter_traits(Channel(type="int32", rollover=1e6)) == (1e6, 1)
    assert counter_traits(Channel(type="float32")) == (None, 0)
    assert counter_traits(Channel(topic="a")) == (None, 0)
