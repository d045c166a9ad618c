"""Positions from GNS, and from the ship's own AIS."""

import socket
from pathlib import Path
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from keelwatch_drivers.nmea.live import Feed
from keelwatch_drivers.nmea.sentences import Parser
from keelwatch_drivers.nmea.track import Track
from tests.drivers.rigs import Heard, device, running, sentence, until, vdo
from tests.support import ask, free_port, invoke


def gns(modes, second=0):
    time, lat = f"12{second // 60:02d}{second % 60:02d}", f"54{30 + second / 300:07.4f}"
    return sentence(f"GNGNS,{time},{lat},N,01015.0,W,{modes},9,1,9,47,,,V")


def said(line):
    return [(position, knots) for *_, position, knots in Parser().feed(line.encode())]


@pytest.mark.parametrize("modes", ["A", "AN", "NNNNND", "RF"])
def test_gns_has_a_fix_if_any_system_has(modes):
    assert said(gns(modes)) == [((54.5, -10.25), None)]


@pytest.mark.parametrize("modes", ["NN", "EN", "M", "SS", ""])
def test_gns_without_a_measured_fix(modes):
    assert said(gns(modes)) == [(None, None)]


@pytest.mark.parametrize("kind", [1, 2, 3, 18, 19])
def test_each_kind_of_own_report(kind):
    assert said(vdo(-17.5, -179.25, 12.3, kind)) == [((-17.5, -179.25), 12.3)]


def test_what_is_no_own_fix():
    assert said(vdo(54, 10, 102.3)) == [((54, 10), None)]
    assert said(vdo(91, 181, 0)) == said(vdo(54, 10, 5, second=62)) == [(None, None)]
    assert said(vdo(54, 10, 5, name="AIVDM")) == said(vdo(54, 10, 5, kind=4)) == []
    assert said(vdo(54, 10, 5).replace(",A,", ",B,")) == []  # its checksum is now wrong


def test_a_receiver_is_preferred_to_the_ais():
    heard = Heard()
    feed = Feed(["gps"], heard)
    for second in range(10):
        feed.receive(vdo(54.6, -10.25, 12).encode(), second)
        feed.receive(gns("A", second).encode(), second + 0.5)
    assert heard.values("gps", "lat").count(54.6) == 1
    assert heard.values("gps", "lat")[-1] == approx(54.5 + 9 / 300 / 60)


@pytest.mark.parametrize("line", [gns("AA"), vdo(54.5, -10.25, 9.5)], ids=["GNS", "VDO"])
async def test_live(line):
    port = free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        async with running(gps=device(url=f"nmea+udp://127.0.0.1:{port}")) as heard:
            await until(lambda: heard.rows, lambda: udp.sendto(line.strip().encode(), ("127.0.0.1", port)))
    assert heard.rows[0] == ("gps", {"lat": 54.5, "lon": -10.25})


def replay(folder, text, *options, code=0):
    config, log = Path(folder, "ship.toml"), Path(folder, "in.nmea")
    config.write_text(
        '[ship]\nname="A"\ntype="other"\n[devices.gps]\npoll_s=10\n[navigation]\nposition=["gps"]'
    )
    log.write_text(text)
    output = invoke("replay", log, "--config", config, *options, code=code).output
    return output if code else ask("totals", "--config", config)["distance_nm"]


@pytest.mark.parametrize("kind", ["GNS", "VDO"])
def test_ten_minutes_north_at_12_kn_are_two_miles(tmp_path, kind):
    lines = [
        gns("AN", s) if kind == "GNS" else f"{1780466400 + s} {vdo(54.5 + s / 18000, 10, 12)}"
        for s in range(0, 601, 10)
    ]
    assert replay(tmp_path, "".join(lines), "--date", "2026-06-03") == approx(2.0, abs=0.01)


def test_an_ais_log_without_times_is_refused(tmp_path):
    assert "logger's time" in replay(tmp_path, vdo(54.5, 10, 12) * 5, code=2)


@given(st.integers(0, 2**32))
def test_the_tracks_short_cut_changes_no_result(seed):
    class Plain(Track):
        def _take_usual(self, timed, fixes, speeds):
            return next(timed, None)

    random, timed, time_ms = Random(seed), [], 0

    def mostly(usual, *others):
        return usual if random.random() < 0.9 else random.choice(others)

    for _ in range(100):
        time_ms += mostly(1000, 0, 200, -2000, 4000, 5500, 9000)
        place = 54 + time_ms * 1e-8 + mostly(0, 3e-5, 1e-4), (359.9995 + time_ms * 1e-8) % 360 - 180
        timed.append(
            (time_ms, (mostly(1, 2), "", mostly(0, None), None, mostly(place, None), mostly(9.0, None)))
        )
    assert Track().follow(timed) == Plain().follow(timed)
