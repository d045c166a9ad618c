"""Reports as crews really write them. Each figure is in tonnes of HFO that count, worked out by hand."""

from datetime import date, timedelta

import pytest

from keelwatch._base.times import parse_time
from keelwatch.records.model import Bunker, Cargo
from tests.trader import HEAD, HFO_CO2E, Trader, ends

approx = pytest.approx
BOXES = HEAD.replace("tanker", "container")


def sea(days, cargo_t="", port=""):
    """Each day at sea burns 30 t, and so does the day of an arrival."""
    return [f"Noon,{port},288,30,{cargo_t},"] * days


def stay(port, came_t="", left_t="", days=3, doing=""):
    lying = [f"Noon,{port},0,0,{came_t},{doing}"] * (days - 1)
    return [f"Arrival,{port},288,30,{came_t},{doing}", *lying, f"Departure,{port},0,0,{left_t},{doing}"]


def imported(folder, *parts, head=HEAD):
    """The reports begin in the first port."""
    ship, rows = Trader(folder, head=head), [row for part in parts for row in part][1:]
    lines = [f"{date(2026, 1, 2) + timedelta(day)} 12:00,{row}" for day, row in enumerate(rows)]
    header = "Time (UTC),Event,Port,Distance (nm),HFO (t),Cargo (t),Activity"
    (folder / "noon.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    ship.run("import", folder / "noon.csv")
    return ship


def sure_t(ship):
    found = ship.eu()
    assert found["findings"] == []
    return found["ets"]["allowances_t"] / HFO_CO2E


def asked(ship, true_t, *kinds):
    """The findings' commands. Until they are run, the range must hold the truth."""
    found = ship.eu()
    best, worst = ends(found["ets"], "allowances_t")
    assert best - 1e-6 <= true_t * HFO_CO2E <= worst + 1e-6
    assert tuple(own["kind"] for own in found["findings"]) == kinds
    return [own["commands"] for own in found["findings"]]


@pytest.mark.parametrize("written", ["USNYC", "NLRTM", "TO NYC"])
def test_a_port_that_is_written_on_each_day_at_sea_is_no_stop(tmp_path, written):
    assert sure_t(imported(tmp_path, stay("NLRTM"), sea(9, port=written), stay("USNYC"))) == approx(150)


def test_a_departure_report_that_still_gives_the_old_cargo_does_not_hide_a_call(tmp_path):
    out = (stay("NLRTM", 0, 40_000), sea(4, 40_000), stay("USNYC", 40_000, 40_000))
    assert sure_t(imported(tmp_path, *out, sea(4, 0), stay("DEHAM", 0, 30_000))) == approx(150)


def test_a_cargo_record_that_is_made_after_leaving_does_not_hide_a_call(tmp_path):
    ship = Trader(tmp_path).stay("NLRTM").sail("USNYC", 150, 5).stay("USNYC").sail("DEHAM", 150, 5)
    loads = {"01T06": 0, "02T12": 40_000, "08T06": 40_000, "10T01": 0, "16T12": 30_000}
    records = [Cargo(at_s=parse_time(f"2026-01-{at}:00"), cargo_t=mass_t) for at, mass_t in loads.items()]
    assert sure_t(ship.stay("DEHAM").done(*records)) == approx(150)


def test_the_cargo_of_the_reports_at_sea_shows_a_stop_for_bunkers(tmp_path):
    laden = (stay("NLRTM"), sea(4, 40_000), stay("GIGIB"), sea(4, 40_000), stay("ITAUG"))
    assert sure_t(imported(tmp_path, *laden, sea(4, 0), stay("DEHAM"))) == approx(450)


def test_a_call_that_the_reports_leave_out_is_asked_for(tmp_path):
    unnamed = ["Noon,,0,0,40000,", "Noon,,0,0,0,"]
    ship = imported(tmp_path, stay("NLRTM"), sea(5, 40_000), unnamed, sea(4, 0), stay("DEHAM"))
    ship.obey(asked(ship, 150, "port")[0][0], NAME="Fawley", CODE="GBFAW")
    assert sure_t(ship) == approx(150)


def test_a_ferry_that_is_in_one_port_at_every_noon_has_been_elsewhere(tmp_path):
    lying = ["Noon,FRCQF,0,0,,"] * 2
    asked(imported(tmp_path, lying, sea(10, port="FRCQF"), lying), 150, "unseen")


@pytest.mark.parametrize("how", [{"days": 1}, {"doing": "Bunkering"}])
def test_with_no_cargo_on_record_a_stop_that_looks_like_bunkers_is_asked_about(tmp_path, how):
    ship = imported(tmp_path, stay("NLRTM"), sea(4), stay("GIGIB", **how), sea(4), stay("ITAUG"))
    ship.obey(asked(ship, 300, "call")[0][1])
    assert sure_t(ship) == approx(300)


def test_a_container_ships_short_call_is_asked_about_only_with_a_delivery_note(tmp_path):
    ship = imported(tmp_path, stay("NLRTM"), sea(4), stay("GIGIB", days=1), sea(4), stay("ITAUG"), head=BOXES)
    assert sure_t(ship) == approx(150)
    # She arrives at noon, and the note gives only the day.
    ship.done(Bunker(at_s=parse_time("2026-01-09"), number="B-1", fuel="hfo", kind="hfo", mass_t=500))
    asked(ship, 300, "call")


def test_of_two_doubtful_stops_in_a_row_neither_vouches_for_the_other(tmp_path):
    stops = (stay("GIGIB", 100, 100), sea(1, 100), stay("EGSUZ", 100, 100), sea(9, 100))
    ship = imported(tmp_path, stay("NLRTM", 0, 100), sea(1, 100), *stops, stay("SGSIN", 100, 0), head=BOXES)
    asked(ship, (60 + 60 + 300) / 2, "call", "call")


def test_a_mistyped_code_is_asked_about_if_the_reports_have_its_twin(tmp_path):
    ship = imported(tmp_path, stay("NLRTM"), sea(4), stay("DEHAM"), sea(4), stay("MLRTM"))
    for commands in asked(ship, 300, "port", "port"):
        ship.obey(commands[0], CODE="NLRTM")
    assert sure_t(ship) == approx(300)


def test_a_stay_with_two_spellings_is_one_stay(tmp_path):
    def trip(folder, spelt):
        between = [*stay("BEANR")[:-1], f"Departure,{spelt},0,0,,"]
        return imported(folder, stay("NLRTM"), sea(4), between, sea(4), stay("DEHAM"))

    assert sure_t(trip(tmp_path / "name", "Antwerpn")) == approx(300)
    ship = trip(tmp_path / "code", "USANT")
    ship.obey(asked(ship, 300, "port")[0][0], CODE="BEANR")
    assert sure_t(ship) == approx(300)


def test_shore_power_that_no_stay_holds_is_named(tmp_path):
    ship = Trader(tmp_path).stay("DEHAM").sail("NLRTM", 100, 2, shore_kwh=9000).stay("NLRTM").done()
    assert any(note.startswith("9,000 kWh of shore power") for note in ship.eu()["notes"])


@pytest.mark.parametrize("start", ["2024-12-01", "2024-12-30"])
def test_a_year_with_gaps_does_not_decide_the_next_years_penalty(tmp_path, start):
    ship = Trader(tmp_path, start=start).stay("NLRTM").sail("DEHAM", 60, 2).stay("DEHAM")
    ship.now_s = parse_time("2026-01-01")
    found = ship.stay("DEHAM").sail("NLRTM", 60, 2).stay("NLRTM").done().eu()
    assert any(reason.startswith("2025 is provisional") for reason in found["provisional"])
