"""The formats of gateways and loggers, fast packets, and whatever else may come."""

import math
import struct
import time
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from keelwatch_drivers.can import formats, packets, pgns
from keelwatch_drivers.can.bus import MAX_SENDERS, Bus
from keelwatch_drivers.can.formats import NOTHING, Parser, kernel_frames
from keelwatch_drivers.can.packets import FastPackets
from keelwatch_drivers.can.signals import KINDS
from keelwatch_drivers.can.taps import kernel_filters
from tests.drivers.can_rig import (
    START_S,
    Boat,
    candump,
    fast,
    fix,
    j1939_engine,
    logged,
    n2k_engine,
    raw_text,
)
from tests.drivers.rigs import device, sentence

# Each says that engine 1, at address 35, runs at 1,480 rpm.
LINES = [
    "(1700000000.250000) can0 09F20023#012017FFFF7FFFFF",
    "  can0  09F20023   [8]  01 20 17 FF FF 7F FF FF",
    "22:13:20.250 R 09F20023 01 20 17 FF FF 7F FF FF",
    "A221320.250 23FF2 1F200 012017FFFF7FFFFF",
    "2023-11-14T22:13:20.250Z,2,127488,35,255,8,01,20,17,ff,ff,7f,ff,ff",
    "2016-02-28-19:57:01,2,127488,35,255,8,01,20,17,ff,ff,7f,ff,ff",
    "$PCDIN,01F200,000004D2,23,012017FFFF7FFFFF*22",
    "$MXPGN,01F200,2823,FFFF7FFFFF172001*6A",
]
RPM = (127488, 35, bytes.fromhex("012017FFFF7FFFFF"))
EVERY_KIND = {kind: device(profile=kind) for kind in KINDS}


def parsed(*pieces, **options):
    parser = Parser(**options)
    return [line[3:6] for piece in pieces for line in parser.feed(piece) if line[3] != NOTHING]


@pytest.mark.parametrize("line", LINES)
def test_each_format_whole_and_byte_by_byte(line):
    data = f"# a comment\r\n{line}\r\n".encode()
    assert parsed(data) == parsed(*(bytes([byte]) for byte in data)) == [RPM]


def test_a_miniplex_sentence_in_the_normal_order():
    assert parsed(sentence("MXPGN,01F200,2823,012017FFFF7FFFFF").encode(), bytes_reversed=False) == [RPM]


@pytest.mark.parametrize(
    "line",
    [
        "22:13:20.250 T 09F20023 01 20 17 FF FF 7F FF FF",  # what the gateway sent
        sentence("MXPGN,01F200,A823,FFFF7FFFFF172001"),
        "$PCDIN,01F200,000004D2,23,012017FFFF7FFFFF*23",
        "(1700000000.250000) can0 123#012017FFFF7FFFFF",
        "(1700000000.250000) can0 09F20023#R",
        "(1700000000.250000) can0 29F20023#012017FFFF7FFFFF",
        "2023-11-14T22:13:20.250Z,2,127488,35,255,8,01,20,17",
        "2023-11-14T22:13:20.250Z,0,262386,0,0,2,01,0e",
    ],
)
def test_what_is_no_frame(line):
    assert parsed(f"{line}\n".encode()) == []


def test_the_kernel_passes_only_extended_data_frames_of_any_priority():
    def passes(can_id):
        return any(can_id & mask == own & mask for own, mask in struct.iter_unpack("=II", kernel_filters()))

    wanted, others = [0x89F20023, 0x9DF20023, 0x98EEFF23], [0xC9F20023, 0x123, 0x98EA00F9]
    assert [own for own in wanted + others if passes(own)] == wanted
    data = b"".join(struct.pack("=IB3x8s", own, 8, RPM[2]) for own in [*wanted, *others, 0xA9F20023])
    assert [line[3:5] for line in kernel_frames(data)] == [(127488, 35), (127488, 35), (60928, 35)]


@pytest.mark.parametrize(
    ("pgn", "data", "right"),
    [
        (65262, "FE3CFFFFFFFFFFFF", {"fuel_temperature": 20}),  # 0xFE is an error, and not 214 °C
        (64777, "E8030000FFFFFFFF", {"trip": 1}),
        (65266, "FFFA", {"flow": 3212.75}),
        (65266, "00FB", {}),
        (127489, "01FFFFFFFFFFFFFF7FFFFF80EE3600", {"hours": 1000}),  # 0xFFFF is not −0.1 l/h
        (127497, "00FCFF", {"total": 65_532}),
        (127497, "00FDFF", {}),
        (127508, "00B004CEFFFFFF00", {"voltage": 12, "current": 5, "power": 60}),  # −5 A on the bus
        (127505, "02D430C4090000FF", {"level": 50, "capacity": 250, "volume": 125}),
        (127505, "02D43000000000FF", {"level": 50}),
        (127505, "12D430C4090000FF", None),  # water
        (127506, "0000015000", None),  # an alternator
    ],
)
def test_fields(pgn, data, right):
    decoded = pgns.decode(pgns.LAYOUTS[pgn], bytes.fromhex(data))
    assert (decoded and {key: v for key, v in decoded[1].items() if not math.isnan(v)}) == right


def test_a_published_fast_packet():
    bus = Bus({}, KINDS)
    for text in ("401A01FFFFFFFFFF", "41FFFF7FD20480EE", "423600FFFFFFFFFF", "43000000004B7FFF"):
        values = bus.hear(0, 127489, 35, bytes.fromhex(text), False)
    assert (values["flow"], values["hours"], values["load"]) == (123.4, 1000, 75)


def joined(frames, step_s=0.0):
    packets = FastPackets()
    found = (packets.add(n * step_s, 127489, i & 255, data) for n, (i, data) in enumerate(frames))
    return [message for message in found if message is not None]


@given(st.lists(st.binary(min_size=9, max_size=223), min_size=1, max_size=3), st.randoms())
def test_frames_in_any_order_give_their_messages(messages, random):
    frames = [
        own for n, data in enumerate(messages) for address in (1, 2) for own in fast(127489, address, data, n)
    ]
    random.shuffle(frames)
    assert sorted(joined(frames)) == sorted(messages * 2)


@given(st.integers(0, 2**32))
def test_lost_and_swapped_frames_never_make_a_message_that_was_not_sent(seed):
    """Ten messages a second, so a sequence number comes round again after 0.8 s."""
    random, packets, found, whole = Random(seed), FastPackets(), [], []
    sent = [bytes([n]) * 26 for n in range(40)]
    for n, data in enumerate(sent):
        frames = [own for _, own in fast(127489, 1, data, n) if random.random() > 0.2]
        random.shuffle(frames)
        whole += [data] * (len(frames) == 4)
        found += filter(None, [packets.add(n / 10, 127489, 1, own) for own in frames])
    assert set(found) <= set(whole)
    assert len(found) >= len(whole) / 2


def test_a_sender_that_never_counts_on():
    first, second = (fast(127489, 1, bytes([n]) * 26) for n in (1, 2))
    for lost in range(4):
        assert joined(second + first[:lost] + first[lost + 1 :] + second) == [b"\2" * 26] * 2


def test_the_limits():
    frames = fast(127489, 1, bytes(26))
    assert (len(joined(frames, 0.24)), len(joined(frames, 0.26))) == (1, 0)
    assert joined(fast(127489, 1, bytes(packets.MAX_BYTES + 1))[:32]) == []
    parser = Parser()
    for _ in range(10):
        parser.feed(b"x" * 60_000)
    assert len(parser._rest) == formats.MAX_LINE_BYTES
    assert parser.feed(f"\n{LINES[0]}\n".encode())[0][3:6] == RPM
    bus = Bus({}, KINDS)
    for n in range(2 * MAX_SENDERS):
        bus.hear(0, 127488, n % 250, bytes([n // 250, 0, 0]), False)
    assert len(bus.senders) == MAX_SENDERS


def take_all(lines):
    bus = Bus(EVERY_KIND)
    for time_s, (pgn, address, data, is_whole) in enumerate(lines):
        bus.hear(time_s / 10, pgn, address, data, is_whole)
    for name, channel, _, value in bus.take(1000, final=True):
        assert channel in EVERY_KIND[name].channels
        assert math.isfinite(value)
        assert value >= 0 or channel not in ("flow", "total", "rpm", "level")
    assert all(map(bus.why_silent, EVERY_KIND))


@given(
    st.lists(
        st.tuples(
            st.sampled_from(sorted(pgns.PGNS)),
            st.sampled_from([0, 1, 254]),
            st.binary(max_size=50).map(lambda data: data and b"\0" + data) | st.binary(max_size=8),
            st.booleans(),
        ),
        max_size=30,
    )
)
def test_any_message_gives_sound_readings_or_none(lines):
    take_all(lines)


@st.composite
def damaged_lines(draw):
    line = draw(st.sampled_from(LINES)).encode()
    at, cut = draw(st.integers(0, len(line))), draw(st.integers(0, 3))
    return (
        line[:at]
        + draw(st.binary(max_size=3) | st.from_regex(b"[0-9A-F]{1,3}", fullmatch=True))
        + line[at + cut :]
    )


@given(st.lists(damaged_lines() | st.binary(max_size=100), max_size=6))
def test_any_bytes_leave_the_next_line_readable(pieces):
    parser = Parser()
    take_all([line[3:] for piece in pieces for line in parser.feed(piece + b"\n")])
    assert parser.feed(f"{LINES[2]}\n".encode())[0][3:6] == RPM
    take_all([line[3:] for line in kernel_frames(b"".join(pieces).ljust(1024, b"\x89")[:1024])])


@settings(max_examples=60)
@given(st.lists(damaged_lines(), min_size=1, max_size=6), st.sampled_from([None, START_S]))
def test_any_log_gives_rising_times_or_a_refusal(tmp_path_factory, lines, date_s):
    log = tmp_path_factory.getbasetemp() / "damaged.log"
    log.write_bytes(b"\n".join(lines))
    try:
        found = logged(log, date_s, e=device(profile="n2k_engine", parameters={"instance": 1}))
    except ValueError as error:
        assert "; " in str(error)  # a cause, and what to do
    else:
        assert all(a[0] < b[0] for series in found.values() for a, b in pairwise(series))


def clock(second, form):
    return time.strftime(form, time.gmtime(START_S + second))


def messages(second):
    """Whole ones: PGN, address and data."""
    packets, frames = FastPackets(), fix(second, 1, 0.1) + n2k_engine(second)
    for can_id, data in frames:
        pgn = can_id >> 8 & 0x3FFFF
        if whole := data if pgn == 127488 else packets.add(0, pgn, can_id & 255, data):
            yield pgn, can_id & 255, whole


def frames(second):
    return fix(second, 1, 0.1) + n2k_engine(second)


WRITERS = {
    "candump": lambda s: [f"  can0  {i:08X}   [8]  {d.hex(' ')}" for i, d in frames(s)],
    "raw": lambda s: raw_text(frames(s)).decode().replace("12:00:00", clock(s, "%H:%M:%S")).split("\r\n"),
    "ascii": lambda s: [
        f"A{clock(s + 7000, '%H%M%S')}.000 {a:02X}FF2 {p:05X} {d.hex()}" for p, a, d in messages(s)
    ],
    "plain": lambda s: [
        f"{clock(s, '%FT%T')}.000Z,2,{p},{a},255,{len(d)},{d.hex(',')}" for p, a, d in messages(s)
    ],
    "seasmart": lambda s: [
        sentence(f"PCDIN,{p:06X},{(s + 99) * 1000:08X},{a:02X},{d.hex()}") for p, a, d in messages(s)
    ],
    "miniplex": lambda s: [
        sentence(f"MXPGN,{i >> 8 & 0x3FFFF:06X},28{i & 255:02X},{d[::-1].hex()}") for i, d in frames(s)
    ],
}


@pytest.mark.parametrize(("form", "encoding"), [*((form, "ascii") for form in WRITERS), ("plain", "utf-16")])
def test_a_log_of_each_format_is_replayed_across_midnight(tmp_path, form, encoding):
    lines = (line.rstrip() for second in range(-50, 51) for line in WRITERS[form](second))
    (tmp_path / "a.log").write_text("\r\n".join(lines), encoding=encoding)
    boat = Boat(tmp_path).replay_file(tmp_path / "a.log")
    assert boat.litres == pytest.approx(1, abs=0.001)
    assert (boat.totals["from"], boat.totals["to"]) == ("2026-02-28T23:59:10Z", "2026-03-01T00:00:50Z")


@pytest.mark.parametrize(
    ("pause_s", "restarts", "end"),
    [(90_000, False, "02T01:01:40"), (86_000, False, "01T23:55:00"), (0, True, "01T00:01:40")],
)
def test_after_a_break_the_next_gps_time_tells_the_day(tmp_path, pause_s, restarts, end):
    def lines(step):
        second = step + pause_s * (step > 50)
        stamp = clock(step % 51 if restarts else second, "%H:%M:%S")
        return raw_text(n2k_engine(second) + fix(second, 1, 0.1)).decode().replace("12:00:00", stamp)

    (tmp_path / "a.log").write_text("".join(map(lines, range(101))))
    boat = Boat(tmp_path).replay_file(tmp_path / "a.log")
    assert boat.litres == pytest.approx(1.09 if pause_s else 1, abs=0.001)  # a rate holds for 10 s
    assert boat.totals["to"] == f"2026-03-{end}Z"


def test_a_log_whose_time_runs_back_for_a_while_says_so(tmp_path):
    log = candump(tmp_path / "a.log", 50, n2k_engine)
    log.write_text(2 * log.read_text())
    boat = Boat(tmp_path).replay_file(log)
    assert ("runs back" in boat.said, boat.litres) == (True, pytest.approx(0.5, abs=0.001))


def test_a_log_with_no_date_needs_one(tmp_path):
    log, boat = tmp_path / "a.log", Boat(tmp_path)
    log.write_bytes(b"".join(raw_text(n2k_engine(s)).replace(b":00.", b":%02d." % s) for s in range(51)))
    assert "--date" in boat.run("replay", log, code=2).output
    assert boat.replay_file(log, "--date", "2026-03-02").totals["to"] == "2026-03-02T12:00:50Z"


def test_twin_engines_with_a_bus_each(tmp_path):
    log = candump(tmp_path / "a.log", 5, lambda _: j1939_engine())
    other = candump(tmp_path / "b.log", 5, lambda _: j1939_engine(l_h=7)).read_text().replace("can0", "can1")
    log.write_text("".join(sorted((log.read_text() + other).splitlines(keepends=True))))
    found = logged(
        log, **{bus: device(url=f"can://{bus}", profile="j1939_engine") for bus in ("can0", "can1")}
    )
    assert [{value for _, value in found[f"{bus}.flow"]} for bus in ("can0", "can1")] == [{36}, {7}]
    with pytest.raises(ValueError, match="name its bus"):
        logged(log, e=device(profile="j1939_engine"))
