from pytest import approx

from tests.ships import MINUTE_OF_LATITUDE_NM, Small, kg, north


def two_files(ship):
    return ship.csv(gps__lat=north((60, 12)), gps__lon=[10] * 61), ship.csv(m__total=range(0, 305, 5))


def test_files_with_different_quantities_add_up_together_or_apart(tmp_path):
    for name, calls in {
        "together": [(0, 1)],
        "apart": [(0,), (1,)],
        "again": [(1,), (0, 1, 1), (0,)],
    }.items():
        (tmp_path / name).mkdir()
        ship = Small(tmp_path / name, ["gps"], total="total")
        files = two_files(ship)
        for call in calls:
            ship.run("replay", *(files[number] for number in call))
        totals = ship.ask("totals")
        assert (kg(totals), totals["distance_nm"]) == approx((300, 12 * MINUTE_OF_LATITUDE_NM), abs=1e-3)
        assert (totals["hours_under_way"], totals["gaps"]) == (approx(1), [])


def test_the_same_file_again_appends_nothing(tmp_path):
    ship = Small(tmp_path, total="total")
    file = ship.csv(m__total=[900, 2, 4, 6, 8, 10, 12] + [None] * 30 + [100, 101] + [None] * 30 + [90000])
    ship.run("replay", file)
    head = ship.ask("verify")["ledger_head"]
    assert "nothing new" in ship.run("replay", file).stdout
    assert ship.ask("verify")["ledger_head"] == head


def test_an_overlapping_file_adds_only_what_is_new(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay("2026-03-01T00:30:20", m__total=range(0, 305, 5))
    assert kg(ship.replay(m__total=range(0, 605, 5))) == approx(600)


def test_files_are_taken_in_order_of_time(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.run("replay", ship.csv("2026-03-02", m__total=[1000, 1001]), ship.csv(m__total=[0, 1]))
    assert kg(ship.ask("totals")) == approx(1001)


def test_a_meters_file_replaces_an_estimate_from_an_earlier_replay(tmp_path):
    ship = Small(tmp_path, total="total", power="power")
    assert kg(ship.replay(m__power=[1000] * 61), "estimated") == approx(200)
    totals = ship.replay(m__total=range(0, 305, 5))
    assert kg(totals) == kg(totals, "measured") == approx(300)


def test_a_bad_row_far_into_a_file_leaves_the_ledger_as_it_was(tmp_path):
    ship = Small(tmp_path, flow="flow")
    ship.replay(m__flow=[60, 60])
    head = ship.ask("verify")["ledger_head"]
    file = ship.csv("2026-04-01", m__flow=[60] * 60_000)
    file.write_text(file.read_text() + "yesterday,60\n")
    assert "60002" in ship.run("replay", file, code=2).stderr.replace(",", "")
    assert ship.ask("verify")["ledger_head"] == head


def test_a_track_replaces_the_line_that_bridged_it(tmp_path):
    ship = Small(tmp_path, ["gps"])
    lat = north((60, 12), (60, 12), (60, -12), (60, 12))
    for start, part in (("00:00", lat[:61]), ("03:00", lat[180:]), ("01:00", lat[60:181])):
        totals = ship.replay(f"2026-03-01T{start}", gps__lat=part, gps__lon=[10] * len(part))
    assert totals["distance_by_source_nm"]["measured"] == approx(48 * MINUTE_OF_LATITUDE_NM, abs=0.01)
    assert totals["distance_nm"] == approx(48 * MINUTE_OF_LATITUDE_NM, abs=0.01)


def test_a_bridged_gap_is_not_bridged_again(tmp_path):
    ship, lat = Small(tmp_path, ["gps"]), north((120, 12))
    lat[31:90] = [None] * 59
    for _ in range(2):
        totals = ship.replay(gps__lat=lat, gps__lon=[None if value is None else 10 for value in lat])
    assert totals["distance_nm"] == approx(24 * MINUTE_OF_LATITUDE_NM, abs=0.01)


def test_a_renamed_consumer_is_not_counted_again(tmp_path):
    ship = Small(tmp_path, total="total")
    ship.replay(m__total=range(0, 305, 5))
    ship.edit("consumers.main", "consumers.port")
    assert "main" in ship.run("replay", ship.csv(m__total=range(0, 305, 5)), code=2).stderr


def test_half_of_a_meter_is_named(tmp_path):
    ship = Small(tmp_path, total="total", return_total="back")
    assert "without m.back" in ship.run("replay", ship.csv(m__total=range(0, 305, 5))).stderr
