"""One device's messages to readings. No I/O, and the clock is passed in.

A value that is published on change is held, which means delivered again, while its publisher is known
to live. There are two signs of that. A new message on any of the device's topics proves it for that
moment, so the held values are delivered with it. And while the publisher's last will says "online", the
broker vouches for it, so they are delivered by the clock. With neither sign for the device's stale time,
the values are given up: a change may have been missed. A change that comes late, with its own time, replaces
what was held since that time.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from keelwatch_drivers.mqtt.delay import PublisherClock
from keelwatch_drivers.mqtt.payloads import PayloadError, Sample, TopicDecoder, topic_decoders
from keelwatch_drivers.readings import Sink
from keelwatch_drivers.spec import Device

MAX_MESSAGES_PER_S = 2500  # on one topic, after a burst of four seconds' worth
_BURST = 4 * MAX_MESSAGES_PER_S
_MAX_GROUPS = 16
_BURST_ENDS_S = 0.25  # of silence; only then is its newest time known
_LONGEST_BURST_S = 2.0
_HOLD_EVERY_S = 1.0
_ONLINE = (b"online", b"connected", b"ready", b"true", b"1")

_Timed = tuple[float, Sample]  # with its stated time


@dataclass
class _Source:
    """The channels of one decoder."""

    topic: str
    decoder: TopicDecoder
    allowance: float
    heard_s: float = -math.inf
    groups: set[tuple[str, ...]] = field(default_factory=set)
    clock: PublisherClock = field(default_factory=PublisherClock)
    burst: list[_Timed] = field(default_factory=list)
    earliest: list[_Timed] = field(default_factory=list)  # those that came before the clock was known
    catches_up: bool = False  # then `earliest` are a backlog, and wait for its end
    burst_began_s: float = 0.0
    stated_s: dict[str, float] = field(default_factory=dict)  # by channel, the last


class Inflow:
    def __init__(self, name: str, device: Device, sink: Sink) -> None:
        self._name, self._device, self._sink = name, device, sink
        self._sources = {
            topic: [_Source(topic, decoder, _BURST) for decoder in decoders]
            for topic, decoders in topic_decoders(device).items()
        }
        self._on_change = {key for key, channel in device.channels.items() if device.is_on_change(channel)}
        self._latest_s = device.latest_s
        self._complained_s: dict[str, float] = {}
        self.topics = list(dict.fromkeys([*self._sources, *filter(None, [device.will_topic])]))
        self.begin(0.0)

    def begin(self, now_s: float) -> None:
        """At each new connection, since changes may have been missed before it."""
        self._held: dict[str, tuple[float, float]] = {}  # by channel: its value, and when last delivered
        self._changed_s: dict[str, float] = {}  # by channel, the time of its newest value
        self._retained: dict[str, float] = {}  # topics that have brought nothing else, and since when
        self._alive_s = now_s
        self._proven = self._online = False

    def receive(self, topic: str, payload: bytes, retained: bool, now_s: float) -> None:
        if topic == self._device.will_topic:
            self._will(payload, retained, now_s)
        for source in self._sources.get(topic, ()):
            try:
                self._admit(source, now_s)
                samples = source.decoder.decode(payload)
            except PayloadError as error:
                self._complain(topic, f"a message on {topic} {error}", now_s)
                for name in source.decoder.names:
                    self._held.pop(name, None)
                continue
            for sample in samples:
                self._take(source, sample, retained, now_s)

    def tick(self, now_s: float, *, final: bool = False) -> None:
        """To be called a few times a second."""
        for source in (source for sources in self._sources.values() for source in sources):
            quiet_s = math.inf if final else now_s - source.heard_s
            is_long = now_s - source.burst_began_s >= _LONGEST_BURST_S
            if source.burst and (is_long or quiet_s >= _BURST_ENDS_S):
                self._end_burst(source, now_s)
            if source.catches_up and quiet_s > 2 * source.clock.pause_s + _BURST_ENDS_S:
                source.catches_up = False
                self._deliver_burst(source, source.earliest, now_s)
        if self._online and self._proven and not final:
            self._lives(now_s)
        self._give_up(now_s)
        for topic in [t for t, since_s in self._retained.items() if now_s - since_s > self._device.stale_s]:
            del self._retained[topic]
            cause = "only a retained message came, and its age is unknown; check that the publisher runs"
            self._complain(topic, f"on {topic} {cause}", now_s)

    def _admit(self, source: _Source, now_s: float) -> None:
        source.allowance = min(source.allowance + (now_s - source.heard_s) * MAX_MESSAGES_PER_S, _BURST)
        source.heard_s = now_s
        if source.allowance < 1 or len(source.burst) >= _BURST:
            raise PayloadError(
                f"is one of over {MAX_MESSAGES_PER_S} a second, and was dropped; slow the publisher"
            )
        source.allowance -= 1

    def _will(self, payload: bytes, retained: bool, now_s: float) -> None:
        self._give_up(now_s)
        self._online = payload.strip(b'" \r\n').lower() in _ONLINE
        if not self._online:
            self._held, self._proven = {}, False
            cause = (
                f"{self._device.will_topic} says that the publisher is not online; check its power and cable"
            )
            self._complain("", cause, now_s)
        elif not retained:
            self._lives(now_s)

    def _take(self, source: _Source, sample: Sample, retained: bool, now_s: float) -> None:
        for name, cause in sample.absences.items():
            self._complain(source.topic, f"{name} in a message on {source.topic} {cause}", now_s)
        if retained:
            # It is of unknown age, and its publisher may be dead. It counts only as a value to hold.
            self._hold(_spoken(source, sample), -math.inf)
            if not self._on_change.issuperset(source.decoder.names):
                self._retained[source.topic] = now_s
            return
        self._retained.pop(source.topic, None)
        if sample.time_s is None:
            self._give_up(now_s)
            self._deliver(source, _spoken(source, sample), 0.0, now_s)
            self._lives(now_s)
        else:
            if not source.burst:
                source.burst_began_s = now_s
            source.burst.append((sample.time_s, sample))

    def _end_burst(self, source: _Source, now_s: float) -> None:
        burst, source.burst = sorted(source.burst, key=lambda timed: timed[0]), []
        waited, earliest = source.catches_up, [*source.earliest, *burst][-_BURST:]
        is_news = burst[-1][0] not in source.stated_s.values()  # a time that stands still tells nothing
        source.catches_up = is_news and source.clock.hear(burst[-1][0], source.heard_s)
        source.earliest = [] if source.clock.is_known else earliest
        if not source.catches_up:
            self._deliver_burst(source, earliest if waited else burst, now_s)
            return
        self._complain(
            source.topic, f"a backlog comes on {source.topic}; its readings wait for its end", now_s
        )
        for name in source.stated_s:  # they were taken as new, and are older
            self._sink.take_back(self._name, name, math.inf)
            self._held.pop(name, None)
            self._changed_s.pop(name, None)
        source.stated_s = {}

    def _deliver_burst(self, source: _Source, burst: list[_Timed], now_s: float) -> None:
        self._give_up(now_s)
        accepted: list[tuple[float, dict[str, float]]] = []  # with their ages
        for stated_s, sample in burst:
            values = {n: v for n, v in _spoken(source, sample).items() if source.stated_s.get(n) != stated_s}
            age_s = source.clock.age_s(stated_s, now_s)
            if not values:
                cause = "has the same time as the one before; check the publisher's clock"
            elif age_s > self._latest_s:
                cause = f"came {age_s:,.0f} s late, and was dropped; the limit is {self._latest_s:.0f} s"
            else:
                source.stated_s |= dict.fromkeys(values, stated_s)
                accepted.append((age_s, values))
                continue
            self._complain(source.topic, f"a message on {source.topic} {cause}", now_s)
        for name in self._held.keys() & source.decoder.names:
            changes = [(now_s - age_s, values[name]) for age_s, values in accepted if name in values]
            self._hold_again(name, changes, now_s)
        for age_s, values in accepted:
            self._deliver(source, values, age_s, now_s)
        if accepted and accepted[-1][0] <= self._device.stale_s:
            self._lives(now_s)

    def _hold_again(self, name: str, changes: list[tuple[float, float]], now_s: float) -> None:
        """Puts the values that came late in the place of the one that was held. Takes times and values."""
        changes = [change for change in changes if change[0] >= self._changed_s.get(name, -math.inf)]
        held_to_s = self._held[name][1]
        if not changes or held_to_s - changes[0][0] <= _HOLD_EVERY_S:
            return
        self._sink.take_back(self._name, name, now_s - changes[0][0])
        for (time_s, value), (next_s, _) in pairwise([*changes, (math.inf, 0.0)]):
            while (time_s := time_s + _HOLD_EVERY_S) < min(next_s - _HOLD_EVERY_S / 2, held_to_s):
                self._sink.earlier_readings(self._name, (name,), (value,), now_s - time_s)

    def _deliver(self, source: _Source, values: dict[str, float], age_s: float, now_s: float) -> None:
        """The sink keeps a buffer per group of names, and a publisher of changes could make any number."""
        names = tuple(values)
        if len(source.groups) < _MAX_GROUPS:
            source.groups.add(names)
        known = names in source.groups or names == source.decoder.names
        for group in [names] if known else [(name,) for name in names]:
            numbers = [values[name] for name in group]
            if age_s:
                self._sink.earlier_readings(self._name, group, numbers, age_s)
            else:
                self._sink.readings(self._name, group, numbers)
        if self._on_change:
            time_s = now_s - age_s
            newest = {n: v for n, v in values.items() if time_s >= self._changed_s.get(n, time_s)}
            self._changed_s |= dict.fromkeys(newest, time_s)
            holds = self._online or age_s <= self._device.stale_s
            self._hold(newest if holds else dict.fromkeys(newest, math.nan), now_s)

    def _hold(self, values: dict[str, float], delivered_s: float) -> None:
        for name in self._on_change.intersection(values):
            if math.isnan(values[name]):
                self._held.pop(name, None)
            else:
                self._held[name] = values[name], delivered_s

    def _lives(self, now_s: float) -> None:
        self._alive_s, self._proven = now_s, True
        for name, (value, delivered_s) in self._held.items():
            if now_s - delivered_s >= min(self._device.poll_s, _HOLD_EVERY_S):
                self._sink.readings(self._name, (name,), (value,))
                self._held[name] = value, now_s

    def _give_up(self, now_s: float) -> None:
        if self._online or now_s - self._alive_s <= self._device.stale_s:
            return
        self._alive_s = now_s
        if self._held:
            cause = (
                f"no sign of the publisher for {self._device.stale_s:g} s, so {', '.join(self._held)} is no "
                "longer held; if it is only quiet, raise poll_s or set will_topic"
            )
            self._held = {}
            self._complain("", cause, now_s)

    def _complain(self, topic: str, cause: str, now_s: float) -> None:
        if now_s - self._complained_s.get(topic, -math.inf) >= 1:
            self._complained_s[topic] = now_s
            self._sink.fault(self._name, cause)


def _spoken(source: _Source, sample: Sample) -> dict[str, float]:
    values = zip(source.decoder.names, sample.values, strict=True)
    return {name: value for name, value in values if value is not None}
