import asyncio
import os
import random
import socket
import tty
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pynmea2
import pytest
from geographiclib.geodesic import Geodesic
from hypothesis import given
from hypothesis import strategies as st

from keelwatch_drivers.logs import log_readers
from keelwatch_drivers.nmea import log
from keelwatch_drivers.nmea.live import Feed
from keelwatch_drivers.nmea.sentences import MAX_LINE_BYTES, Parser
from keelwatch_drivers.protocols import Replay
from keelwatch_drivers.spec import Device
from tests.drivers.rigs import Heard, device, running, sentence, until
from tests.support import free_port, sample

DAY = 86400
ERA = 1024 * 7 * DAY
MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
NOON = MIDNIGHT + DAY / 2
NOW = MIDNIGHT + 10 * DAY


def clock(time_s, form="%H%M%S.%f"):
    return datetime.fromtimestamp(time_s, UTC).strftime(form)


def place(north=0.0, east=0.0):
    return f"54{10 + north:07.4f},N,010{20 + east:07.4f},E"


def rmc(time_s, where=None, talker="GP", status="A"):
    return sentence(
        f"{talker}RMC,{clock(time_s)},{status},{where or place()},9.5,0,{clock(time_s, '%d%m%y')},,"
    )


def gga(time_s):
    return sentence(f"GPGGA,{clock(time_s)},{place()},1,08,1.0,9,M,47,M,,")


def zda(time_s):
    return sentence(f"GPZDA,{clock(time_s)},{clock(time_s, '%d,%m,%Y')},00,00")


@pytest.fixture
def read(tmp_path):
    def read(lines, date_s=None, encoding="ascii"):
        path = tmp_path / "gps.log"
        path.write_bytes("".join(lines).encode(encoding))
        assert log_readers(path, {"gps": Device()}, ["gps"])
        return track(path, date_s)

    return read


def track(path, date_s=None):
    sizes = []
    blocks = list(log.read_log(path, {"gps": Device()}, Replay(date_s, NOW, sizes.append, print)))
    assert sum(sizes) == path.stat().st_size
    columns = {
        "time": ("lat", 0),
        "lat": ("lat", 1),
        "lon": ("lon", 1),
        "sog_time": ("sog", 0),
        "sog": ("sog", 1),
    }
    return {
        name: [x for block in blocks if f"gps.{key}" in block for x in block[f"gps.{key}"][part].tolist()]
        for name, (key, part) in columns.items()
    }


def seconds(start_s, count, step=1):
    return [start_s + at * step for at in range(count)]


def test_positions_agree_with_pynmea2():
    rng = random.Random(1)
    lines = []
    for at in range(300):
        lat, lon = (f"{rng.uniform(0, 59.4):0{n + 3}.{n}f}" for n in (rng.randint(1, 8), rng.randint(1, 8)))
        where = (
            f"{rng.randrange(90):02}{lat},{rng.choice('NS')},{rng.randrange(180):03}{lon},{rng.choice('EW')}"
        )
        lines.append(rmc(NOON + at, where))
    ours = [position for *_, position, _ in Parser().feed("".join(lines).encode())]
    theirs = [(fix.latitude, fix.longitude) for fix in map(pynmea2.parse, lines)]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")])
@pytest.mark.parametrize("chunk_bytes", [333, 1 << 18])
def test_one_fix_per_instant_however_saved_or_cut(read, encoding, end, chunk_bytes, monkeypatch):
    monkeypatch.setattr(log, "_CHUNK_BYTES", chunk_bytes)
    monkeypatch.setattr(log, "_BLOCK_ROWS", 7)
    times = seconds(MIDNIGHT - 10, 40, 0.5)
    lines = [gga(t) + rmc(t) + sentence("GPVTG,0,T,,M,9.5,N,17.6,K") for t in times]
    found = read([line.replace("\r\n", end) for line in lines], encoding=encoding)
    assert found["time"] == found["sog_time"] == times
    assert (set(found["lat"]), set(found["sog"])) == ({3250 / 60}, {9.5})


@pytest.mark.parametrize(
    "bad",
    [
        rmc(NOON + 1).replace("5410", "5510"),
        rmc(NOON + 1, status="V"),
        rmc(NOON + 1).partition(",,*")[0] + "\n",
        rmc(NOON + 1, "5470.0,N,01020.0,E"),
        rmc(NOON + 1, "9110.0,N,01020.0,E"),
        rmc(NOON + 1, "5410.0,,01020.0,E"),
        rmc(NOON + 1, talker="PG"),
        rmc(NOON + 5 * 3600),
        sentence(f"GPGGA,120001,{place()},6,08,1.0,9,M,47,M,,"),
        sentence(f"GPGLL,{place()},120001,A,S"),
        "$GPRMC," + "1" * 1_000_000 + "\n",
    ],
    ids=range(11),
)
def test_what_is_no_fix(read, bad):
    assert read([rmc(NOON), bad, rmc(NOON + 2)])["time"] == [NOON, NOON + 2]


def test_a_log_without_a_date_needs_one_and_crosses_midnight(read):
    times = seconds(MIDNIGHT - 2, 4)
    assert read(map(gga, times), date_s=MIDNIGHT - DAY)["time"] == times
    with pytest.raises(ValueError, match="--date"):
        read(map(gga, times))


def test_a_log_without_a_fix_or_out_of_order_is_refused(read):
    with pytest.raises(ValueError, match="no line holds a valid fix"):
        read([rmc(NOON, status="V")])
    with pytest.raises(ValueError, match="runs back to 2026-03-01 12:00"):
        read(map(rmc, seconds(NOON, 50) + seconds(NOON - DAY, 50)))


@pytest.mark.parametrize("step", [1, 600])
@pytest.mark.parametrize("wrong", [0, 3])
@pytest.mark.parametrize("error", [-DAY, DAY])
def test_one_zda_with_the_wrong_date(read, step, wrong, error):
    times = seconds(MIDNIGHT - wrong * step, 10, step)
    assert read(zda(t + error * (t == MIDNIGHT)) + gga(t) for t in times)["time"] == times


@pytest.mark.parametrize("gap_s", [3 * DAY + 20, 3 * DAY + 7200, DAY - 600])
def test_a_receiver_that_was_off_for_days(read, gap_s):
    times = seconds(NOON, 10) + seconds(NOON + gap_s, 10)
    assert read(gga(t) + rmc(t) for t in times)["time"] == times


def test_dates_1024_weeks_old(read):
    times = seconds(NOON, 10)
    assert read(rmc(t - ERA) for t in times)["time"] == times
    assert read(rmc(t - ERA * (t > NOON + 3)) for t in times)["time"] == times
    old = seconds(NOON - 3000 * DAY, 10)
    assert read(f"{clock(t, '%FT%TZ')} {rmc(t - ERA)}" for t in old)["time"] == old
    assert read((rmc(t - ERA) for t in old), date_s=MIDNIGHT - 3000 * DAY)["time"] == old
    assert read(map(rmc, old))["time"] == old


@pytest.mark.parametrize("prefix", ["{iso} ", "{s:.1f}\t", "{ms};N;", "\\s:GP01,c:{s:.0f}*00\\"])
def test_a_loggers_time_dates_sentences_that_have_none(read, prefix):
    times = seconds(NOON, 3)
    stamps = [prefix.format(iso=clock(t, "%F %T"), s=t, ms=int(t * 1000)) for t in times]
    assert read(f"{stamp}$GPGLL,{place()}\n" for stamp in stamps)["time"] == times


@pytest.mark.parametrize("other", ["GN", "GP"])
@pytest.mark.parametrize("lag_s", [0, 0.5])
def test_two_receivers_make_one_track_and_the_second_takes_over(read, other, lag_s):
    rng, lines = random.Random(2), []
    for at in range(80):
        pair = [rmc(NOON + at + lag_s, place((at + lag_s) * 0.003, 0.04), other)]
        if at < 60:
            pair.insert(rng.randrange(2) if at > 2 and not lag_s else 0, rmc(NOON + at, place(at * 0.003)))
        lines += pair
    found = read(lines)
    assert np.count_nonzero(np.diff(found["lon"])) == 1
    assert len(found["time"]) > 70


@given(
    st.lists(st.binary(max_size=30) | st.sampled_from([gga(NOON).encode(), b"$GPRMC,", b"$GPZDA,", b"\n"]))
)
def test_any_bytes_give_the_same_sentences_however_cut(parts):
    parser = Parser()
    assert [s for part in parts for s in parser.feed(part)] == Parser().feed(b"".join(parts))


@given(
    st.sampled_from(["RMC", "GGA", "GLL", "VTG", "ZDA"]),
    st.lists(st.text("0123456789.-") | st.sampled_from([*"ANE1", "120000", "5410.0", "9" * 19]), max_size=13),
)
def test_any_fields_give_sane_readings(kind, fields):
    heard = Heard()
    Feed(["gps"], heard).receive(sentence(",".join([f"GP{kind}", *fields])).encode(), 0)
    assert all(value is None or abs(value) <= 90 for value in heard.values("gps", "lat"))


def test_an_endless_line_takes_no_memory():
    parser = Parser()
    for _ in range(100):
        parser.feed(b"$GPRMC," + b"1" * 10_000)
    assert len(parser._rest) <= MAX_LINE_BYTES
    assert len(parser.feed(b"\n" + rmc(NOON).encode())) == 1


def test_live_time_skips_a_wrong_date_and_a_lost_fix_is_absent():
    heard = Heard()
    feed = Feed(["gps"], heard)
    for t in seconds(MIDNIGHT - 2, 5):
        feed.receive((gga(t) + zda(t - DAY * (t == MIDNIGHT))).encode(), t)
    feed.receive((rmc(NOON, status="V") + sentence("GPVTG,0,T,,M,0.0,N,0.0,K") + zda(NOON)).encode(), NOON)
    assert heard.times == [MIDNIGHT - 2, MIDNIGHT - 1, MIDNIGHT + 2]
    assert heard.values("gps", "lat") == [3250 / 60] * 5 + [None]
    assert heard.values("gps", "sog") == [None]


async def test_udp_and_serial_feeds():
    master, slave = os.openpty()
    tty.setraw(slave)
    port, times = free_port(), iter(seconds(NOON, 5000))

    def speak():
        line = rmc(next(times)).encode()
        os.write(master, line)
        sender.sendto(line.strip(), ("127.0.0.1", port))

    urls = {"udp": f"nmea+udp://127.0.0.1:{port}", "serial": f"nmea+serial://{os.ttyname(slave)}"}
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        async with running(**{name: device(url=url) for name, url in urls.items()}) as heard:
            await until(lambda: all(heard.values(name, "sog") for name in urls), speak)
            os.close(master)
            await until(lambda: heard.faults)
    os.close(slave)
    assert ("udp", {"lat": 3250 / 60, "lon": 620 / 60}) in heard.rows
    assert heard.faults[0][0] == "serial"


async def test_a_silent_socket_is_closed_and_replaced(monkeypatch):
    monkeypatch.setattr(Device, "stale_s", 0.2)
    events = []

    async def speak_once(reader, writer):
        writer.write(rmc(NOON).encode())
        await reader.read()
        events.append("closed")
        writer.close()

    server = await asyncio.start_server(speak_once, "127.0.0.1", 0)
    url = f"nmea+tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with server, running(gps=device(url=url)) as heard:
        await until(lambda: len(heard.values("gps", "lat")) >= 2 and events)
    assert "nothing came" in heard.faults[0][1]


@pytest.mark.parametrize(
    ("name", "day", "miles"),
    [
        ("plaka.log", "2026-03-02", 18.8),
        ("nbp1406_s330.log", "2014-08-01", 1.638),
        ("nbp1406_gp02.log", "2014-08-01", 4.66),
        ("nbp1406_pcod.log", "2014-08-01", 2.711),
        ("moored.log", "2014-04-03", 0),
    ],
)
def test_recordings(name, day, miles):
    found = track(sample(name), MIDNIGHT if name == "plaka.log" else None)
    points = list(zip(found["lat"], found["lon"], strict=True))
    legs = pairwise([*points[:: 5 if miles else len(points)], points[-1]])
    assert sum(Geodesic.WGS84.Inverse(*a, *b)["s12"] for a, b in legs) / 1852 == pytest.approx(
        miles, 0.01, 0.015
    )
    assert clock(found["time"][1], "%F") == clock(found["time"][-1], "%F") == day
