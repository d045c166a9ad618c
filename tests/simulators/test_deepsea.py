import csv
import json
import shlex
from itertools import pairwise

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from keelwatch.ship.load import example_text, parse_ship
from keelwatch_simulators.plants import Options, simulate
from tests.support import ask, invoke

DAY_S = 86400
START_S, NEW_YEAR_S, END_S = 1_735_689_600, 1_767_225_600, 1_769_904_000  # 2025, 2026 and 1 February


@pytest.fixture(scope="module")
def run():
    return simulate("deepsea", START_S, END_S, step_s=600)


def test_her_year_is_rated_c(run):
    year, required = run.truth.between(START_S, NEW_YEAR_S), 5247 * 50_000**-0.61 * 0.91
    tonnes = {kind: sum(burned.values()) / 1000 for kind, burned in year.fuel_by_kind_kg.items()}
    assert year.co2_kg == pytest.approx(3114 * tonnes["hfo"] + 3206 * tonnes["diesel"])
    assert 0.93 < 1000 * year.co2_kg / 50_000 / year.distance_nm / required < 1.08
    assert set(year.fuel_by_kind_kg["hfo"]) == {"main", "boiler"}


def test_the_true_miles_are_those_of_her_track(run):
    lat, lon = (run.readings[f"gps.{name}"][1][: 30 * 144 + 1 : 2] for name in ("lat", "lon"))
    metres = sum(Geodesic.WGS84.Inverse(*a, *b)["s12"] for a, b in pairwise(zip(lat, lon, strict=True)))
    assert metres / 1852 == pytest.approx(run.truth.at(START_S + 30 * DAY_S).distance_nm, rel=0.005)


def test_the_legs_fill_each_year_and_join_ports_of_call(run):
    truth = run.truth
    old, new = truth.legs(START_S, NEW_YEAR_S), truth.legs(NEW_YEAR_S, END_S)
    assert old[-1].origin == new[0].origin and old[-1].totals.end_s == new[0].totals.start_s == NEW_YEAR_S
    assert sum(leg.totals.co2_kg for leg in old + new) == pytest.approx(truth.co2_kg)
    assert sum(leg.totals.distance_nm for leg in old + new) == pytest.approx(truth.distance_nm)
    assert all(leg.totals.distance_nm < 1e-6 for leg in old if leg.kind == "stay")
    voyages = [leg for leg in old if leg.kind == "voyage"]
    assert all((leg.cargo_t > 30_000) == (leg.destination.purpose == "discharging") for leg in voyages)
    assert {stop.purpose for leg in voyages for stop in leg.stops} == {"bunkers", "waiting"}
    members = ("NL", "FR", "PT", "ES", "IT", "GR")
    in_eu = {(leg.origin.locode[:2] in members) + (leg.destination.locode[:2] in members) for leg in voyages}
    assert in_eu == {0, 1, 2}


def test_berths_lie_in_the_ship_files_ports_and_anchorages_outside(run, tmp_path):
    ports = parse_ship(example_text("deepsea"), tmp_path / "ship.toml").navigation.ports
    for stop in run.truth.stops:
        port = ports[stop.port]
        away_m = Geodesic.WGS84.Inverse(port.lat, port.lon, stop.lat, stop.lon)["s12"]
        assert port.locode == stop.locode and (away_m < port.radius_m) == stop.at_berth


def test_no_tank_runs_dry_or_over(run):
    for fuel, full_kg in (("hfo", 1_400_000), ("mgo", 450_000)):
        stocks_kg = run.truth.stocks_kg(fuel, np.arange(START_S, END_S, 3600.0))
        assert 0.2 * full_kg < stocks_kg.min() < 0.8 * full_kg and stocks_kg.max() <= full_kg


def test_a_short_run_is_the_start_of_a_long_one(run):
    for name, (_, values) in simulate("deepsea", START_S, START_S + 9 * DAY_S, step_s=600).readings.items():
        assert (values == run.readings[name][1][: len(values)]).all(), name


def test_a_lay_up_burns_little_and_goes_nowhere():
    options = Options(lay_up_at_s=START_S, lay_up_days=30)
    truth = simulate("deepsea", START_S, START_S + 90 * DAY_S, step_s=DAY_S, options=options).truth
    (stop,) = (stop for stop in truth.stops if stop.purpose == "lay_up")
    idle = truth.between(stop.start_s, stop.end_s)
    assert idle.distance_nm < 1e-6 and 30_000 < sum(idle.fuel_kg.values()) < 60_000


@pytest.mark.parametrize("days", [0, 3, 40, 366])
def test_she_is_at_sea_when_she_goes_live(days):
    now_s = START_S + days * DAY_S
    run = simulate("deepsea", START_S, now_s + 600, step_s=DAY_S, options=Options(mid_voyage_at_s=now_s))
    assert run.readings["gps.sog"][1][-1] > 7


def test_the_crews_reports_import_to_the_true_totals(tmp_path):
    noon, config = tmp_path / "noon.csv", tmp_path / "a.ship.toml"
    span = ("--from", "2025-03-01", "--days", 40, "--step-s", 3600)
    invoke("sim", "deepsea", "--out", tmp_path / "a.csv", *span, "--reports", noon)
    truth = json.loads((tmp_path / "a.truth.json").read_text())
    arrivals = [
        row["UN/LOCODE"] for row in csv.DictReader(noon.read_text().splitlines()) if row["Event"] == "Arrival"
    ]
    berths = [s for s in truth["stops"] if s["purpose"] != "waiting" and s["start_s"] > truth["start_s"]]
    assert arrivals == [stop["locode"] for stop in berths] != []
    invoke("import", noon, "--config", config)
    totals = ask("totals", "--config", config)
    assert totals["distance_nm"] == pytest.approx(truth["distance_nm"], rel=1e-3)
    assert totals["co2_t"] == pytest.approx(truth["co2_kg"] / 1000, rel=1e-3)


def test_the_changeovers_come_as_commands_beside_the_reports(tmp_path):
    span = ("--from", "2025-03-01", "--days", 40, "--step-s", 3600)
    invoke("sim", "deepsea", "--out", tmp_path / "a.csv", *span, "--reports", tmp_path / "noon.csv")
    _, *commands = (tmp_path / "noon.csv.changeovers.sh").read_text().splitlines()
    for command in commands:
        invoke(*shlex.split(command)[1:])
    assert len(ask("log", "list", "--config", tmp_path / "a.ship.toml")["records"]) == len(commands) > 0
