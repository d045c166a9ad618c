"""Messages to readings, on a clock that the test turns."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from keelwatch_drivers.mqtt.inflow import Inflow
from tests.drivers.rigs import Heard, device

THEN = 1_500_000_000  # the publisher's clock, which is years wrong


class Bench(Heard):
    def __init__(self, flow=(), **keys):
        super().__init__()
        self.now_s, self.read_s = 0.0, []
        channels = {
            "flow": {"topic": "flow", "unit": "l/h", **dict(flow)},
            "rpm": {"topic": "rpm", "unit": "rpm", "time_field": ""},
        }
        self.inflow = Inflow("m", device(url="mqtt://127.0.0.1", channels=channels, **keys), self)

    def readings(self, device, channels, values, age_s=0.0):
        super().readings(device, channels, values)
        self.read_s += [self.now_s - age_s] * ("flow" in channels)

    earlier_readings = readings

    def send(self, topic, payload, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.inflow.receive(topic, text.encode(), retained, self.now_s)

    def wait(self, seconds, heartbeat=False):
        for _ in range(round(4 * seconds)):
            self.now_s += 0.25
            self.inflow.tick(self.now_s)
            if heartbeat and self.now_s % 5 == 0:
                self.send("rpm", 1500)

    @property
    def flows(self):
        return self.values("m", "flow")

    @property
    def cause(self):
        return self.faults[-1][1]


@pytest.mark.parametrize(
    ("keys", "texts", "right"),
    [
        ({}, ["12,5", "-0,125", "52810,400", "1.234,5", "1,5e3"], [12.5, -0.125, 52810.4, 1234.5, 1500]),
        ({}, ["12.5 l/h", "12,5L/H", '"7 lph"', "3\u00a0l/hr"], [12.5, 12.5, 7, 3]),
        ({}, ["1,234.5", "1,234", "1,234,567"], [1234.5, 1234, 1234567]),
        ({}, ["0,500", "1,250"], [0.5, 1.25]),
        ({}, ["1,5", "12.34", "12.345"], [1.5, 12.34, 12.345]),
        ({"decimal_comma": True}, ["1,250", "1.250"], [1.25, 1250]),
        ({"decimal_comma": False}, ["1,250"], [1250]),
        ({"scale": 60}, ["2 l/min"], [120]),
        ({"scale": -1.02}, ["100 l/h"], [-102]),
        ({"unit": "degC", "offset": -273}, ["313 K"], [40]),
        ({"unit": "degC"}, ["40,5 °C"], [40.5]),
        ({"field": "v"}, ['{"v": "12,5 l/h"}'], [12.5]),
    ],
)
def test_numbers_as_publishers_write_them(keys, texts, right):
    bench = Bench(keys)
    for text in texts:
        bench.send("flow", text)
    assert (bench.flows, bench.faults) == (right, [])


@pytest.mark.parametrize(
    ("keys", "text", "cause"),
    [
        ({}, "1,250", "decimal_comma"),
        ({}, "12.5 kg/h", 'set unit = "kg/h"'),
        ({"scale": 1.02}, "6 l/min", 'set unit = "l/min"'),
        ({"scale": 60}, "6 m3/h", 'set unit = "m3/h"'),
        ({"scale": 60}, "360 l/h", "remove scale"),
        ({"unit": "degC", "scale": 1.02}, "313 K", 'set unit = "K"'),
        ({}, "3 errors", "ends in a text"),
        ({}, "1,2,3", "not a number"),
        ({}, "12.5,13.1", "not a number"),
        ({}, "null", "not available"),
        ({"field": "v"}, '{"v": "fault"}', "not a number"),
        ({"invalid": [-1]}, "-1", "invalid values"),
        ({"valid_range": [0, 100]}, "101", "out of range"),
        ({"field": "v", "time_field": "t"}, '{"v": 1, "t": "noon"}', "has no time"),
    ],
)
def test_no_value_is_dropped_without_a_reason(keys, text, cause):
    bench = Bench(keys)
    bench.send("flow", text)
    assert not any(bench.flows)
    assert cause in bench.cause


def test_a_retained_message_alone_has_a_reason_too():
    bench = Bench()
    bench.send("flow", 120, retained=True)
    bench.wait(11)
    assert (bench.flows, "only a retained message" in bench.cause) == ([], True)


@pytest.mark.parametrize("keys", [{"on_change": True}, {"flow": {"on_change": True}}])
def test_a_value_holds_while_other_topics_speak_and_no_longer(keys):
    bench = Bench(**keys)
    bench.send("flow", 120)
    bench.wait(60, heartbeat=True)
    assert (bench.read_s, set(bench.flows)) == (list(range(0, 61, 5)), {120})
    bench.wait(15)
    assert "no longer held" in bench.cause
    bench.wait(15, heartbeat=True)  # the flow may have changed meanwhile
    assert bench.read_s[-1] == 60
    bench.wait(15)
    bench.send("flow", 80)
    bench.wait(5, heartbeat=True)
    assert bench.flows[-2:] == [80, 80]


@pytest.mark.parametrize("ending", ["null", "{", "fault"])
def test_a_bad_value_ends_the_holding(ending):
    bench = Bench(on_change=True)
    bench.send("flow", 120)
    bench.send("flow", ending)
    bench.wait(20, heartbeat=True)
    assert bench.flows.count(120) == 1


def test_a_retained_value_counts_only_once_its_publisher_speaks():
    bench = Bench(on_change=True, will_topic="state")
    bench.send("flow", 120, retained=True)
    bench.send("state", "online", retained=True)
    bench.wait(60)
    assert bench.flows == []
    bench.send("rpm", 1500)
    bench.wait(600)
    bench.send("state", "offline")
    bench.wait(60)
    assert (bench.read_s, set(bench.flows)) == (list(range(60, 661)), {120})


def timed():
    return Bench({"field": "v"}, time_field="t")


@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize(
    "stamp",
    [lambda s: THEN + s, lambda s: (THEN + s) * 1000, lambda s: f"2017-07-14T02:40:{s:02d}+02:00"],
    ids=["seconds", "milliseconds", "ISO"],
)
def test_a_burst_is_spread_over_the_time_that_it_tells_of(stamp, as_list):
    bench = timed()
    for first in (1, 21):
        bench.wait(20)
        samples = [{"t": stamp(s), "v": s} for s in range(first, first + 20)]
        for payload in [samples] if as_list else samples:
            bench.send("flow", payload)
    bench.wait(1)
    assert bench.flows == list(range(1, 41))
    assert bench.read_s == approx(bench.flows, abs=0.01)


def test_a_backlog_keeps_its_times_up_to_the_limit():
    bench = timed()
    bench.send("flow", {"t": THEN, "v": 0})
    bench.wait(300)
    for s in (100, 200, 250):
        bench.send("flow", {"t": THEN + s, "v": s})
    bench.wait(1)
    assert bench.flows == [0, 200, 250]
    assert bench.read_s == approx(bench.flows, abs=0.1)
    assert "200 s late" in bench.cause


@pytest.mark.parametrize("step_s", [3600, -3600, -60])
def test_the_publishers_clock_may_step(step_s):
    bench = timed()
    for s in range(30):
        bench.send("flow", {"t": THEN + s + step_s * (s >= 10), "v": s})
        bench.wait(1)
    assert bench.read_s[-12:] == approx(list(range(18, 30)), abs=0.01)


def test_a_frozen_publisher_is_not_metered():
    bench = timed()
    for _ in range(30):
        bench.send("flow", {"t": THEN, "v": 120})
        bench.wait(1)
    assert (bench.flows, "same time" in bench.cause) == ([120], True)


@given(st.text("0123456789.,-+eE l/h:TZ", max_size=30), st.text("0123456789.-+:TZ e", max_size=30))
def test_any_text_gives_a_number_or_a_reason(value, time):
    bench = timed()
    bench.send("flow", {"v": value, "t": THEN})
    bench.wait(1)
    assert bench.faults or bench.flows[0] is not None
    bench.send("flow", {"v": 1, "t": time})
    bench.wait(1)
    assert bench.faults or bench.flows[-1] == 1
