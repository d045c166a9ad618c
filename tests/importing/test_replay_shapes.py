import pytest

from keelwatch.importing import readings_spool
from tests.records.ships import BARE
from tests.support import ask, invoke

GPS = """
[devices.gps]
url = "nmea+udp://127.0.0.1:10110"
[navigation]
position = ["gps"]
"""
# Due north at 10 kn: a minute of latitude in six minutes. At 45° N that minute is 1,852.2 m.
FIXES = [(f"2025-03-14T10:{s // 60:02}:{s % 60:02}Z", 45 + s / 360 / 60) for s in range(0, 361, 2)]


@pytest.fixture(autouse=True)
def ship(bare, saved):
    saved(BARE + GPS, "ship.toml")


def gpx(*segments):
    points = (
        "".join(f'<trkpt lat="{lat}" lon="14"><ele>0</ele><time>{time}</time></trkpt>\n' for time, lat in own)
        for own in segments
    )
    return (
        '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1">'
        "<metadata><time>2026-01-01T00:00:00Z</time></metadata>"
        '<wpt lat="1" lon="1"><time>2025-03-14T10:01:01Z</time></wpt>'
        f"<trk><trkseg>{'</trkseg><trkseg>'.join(points)}</trkseg></trk></gpx>"
    )


STACKED = "time,name,value\n" + "".join(
    [*(f"{time},wind,7\n" for time, _ in FIXES * 2), *(f"{time},gps.lat,{lat}\n" for time, lat in FIXES)]
    + [f"{time},gps.lon,14\n" for time, _ in FIXES]
)


@pytest.mark.parametrize(
    "content",
    [gpx(FIXES), gpx(FIXES[90:], FIXES[:90]), STACKED],
    ids=["gpx", "later part first", "by sensor"],
)
def test_a_mile_is_a_mile(saved, content, monkeypatch):
    monkeypatch.setattr(readings_spool, "_BLOCK_READINGS", 50)
    assert ask("replay", saved(content))["readings"] == 2 * len(FIXES)
    assert ask("totals")["distance_nm"] == pytest.approx(1, abs=0.01)


def test_the_time_column_can_be_named(saved):
    path = saved(
        "Stored,Seen,gps.lat,gps.lon\n" + "".join(f"2026-01-01 09:00,{t},{y},14\n" for t, y in FIXES)
    )
    assert "its columns are 'Stored'" in invoke("replay", path, "--time-column", "Fix", code=2).stderr
    assert ask("replay", path, "--time-column", "seen")["to"] == "2025-03-14T10:06:00Z"


REFUSED = {
    "not a route": gpx(FIXES).replace("trkpt", "rtept"),
    "line 181: is not a GPX track": gpx(FIXES)[:-60],
    "no position on the Earth": gpx(FIXES).replace('lon="14"', 'lon="414"'),
    "entities": '<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>',
    "within each other": "<gpx>" + "<a>" * 100,
    "longer than 2 MB": '<gpx creator="' + "a" * 4_000_000,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_track_that_is_refused(saved, cause):
    assert cause in invoke("replay", saved(REFUSED[cause], "track.gpx"), code=2).stderr
