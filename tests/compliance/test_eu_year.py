"""A year of reports under the EU's rules: the manual's examples, and each missing fact with its command."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from keelwatch._base.times import parse_time
from keelwatch.compliance.eu.year import eu_year
from keelwatch.compliance.year import year_of
from keelwatch.records.model import Bunker, Burn, Report
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.trader import HEAD, HFO_BALANCE, HFO_CO2E, Trader, ends, manual

approx = pytest.approx
B30 = """[fuels.b30]
kind = "hfo"
density_kg_m3 = 950
bio_mass_pct = 30
"""
PAPERS = """[eu.fuels.b30]
kind = "biodiesel"
sustainable = true
food_or_feed_crop = false
e_g_mj = 14.9
"""
LNG = '[fuels.lng]\nkind = "lng"\n'
FERRY = HEAD.replace("tanker", "ro_ro_passenger")
ISLAND = '[eu.derogations.vis]\nground = "island"\nports = ["HRVIS"]\nets = true\n'


def one_voyage(folder, to="NLRTM", extra="", hfo=1000, head=HEAD, **more):
    return Trader(folder, extra, head).stay("DEHAM").sail(to, hfo, **more).stay(to).done()


def only(found, kind):
    assert [own["kind"] for own in found["findings"]] == [kind]
    assert not found["complete"]
    return found["findings"][0]


def test_the_manuals_tanker(tmp_path):
    found = manual(tmp_path).eu(2026, "--allowance-eur", 75)
    mrv, ets, fueleu = found["mrv"], found["ets"], found["fueleu"]
    assert (mrv["fuel_t"], mrv["out_of_scope"]["fuel_t"]) == approx((2000, 500))
    assert (mrv["co2_t"], mrv["co2e_t"]) == approx((6228, 6326.2))
    assert [mrv["parts"][part]["fuel_t"] for part in ("between", "from", "to")] == approx([1000, 1000, 0])
    assert (mrv["voyages"], mrv["distance_nm"], mrv["at_sea_h"]) == approx((2, 11_520, 960))
    assert mrv["tonne_miles"] == approx(5760 * 70_000)
    assert (ets["allowances_t"], ets["cost"]) == approx((4744.65, 355_848.75))
    assert (fueleu["energy_mj"], fueleu["balance_t"]) == approx((60_750_000, -146.2494))
    assert fueleu["penalty_eur"] == approx(93_313, abs=0.5)
    assert [leg["ets_share"] for leg in found["legs"]] == [1, 1, 1, 0.5, 0, 0, 0]


@pytest.mark.parametrize(
    ("extra", "scheme", "name", "expected"),
    [
        ("[eu.years.2026]\nstored_co2_t = 100\n", "ets", "allowances_t", 4644.65),
        ("[eu.years.2026]\nbanked_before_t = 200\nbank = true\n", "fueleu", "banked_t", 53.7506),
        ("[eu.years.2026]\npool_transfer_t = 100\n", "fueleu", "closing_t", -46.2494),
        ("[eu.years.2026]\nborrowed_before_t = 100\n", "fueleu", "closing_t", -256.2494),
        ("[eu.years.2026]\nborrow = true\n", "fueleu", "borrowed_t", 0),
        ("[eu.years.2026]\npenalty_years_before = 1\n", "fueleu", "penalty_eur", 102_644.4),
    ],
)
def test_the_companys_decisions(tmp_path, extra, scheme, name, expected):
    assert manual(tmp_path, extra).eu()[scheme][name] == approx(expected, rel=1e-5)


def test_both_parts_of_a_new_year_voyage_take_its_share(tmp_path):
    ship = Trader(tmp_path, start="2025-12-25").stay("NLRTM").sail("USNYC", 300, days=15).stay("USNYC").done()
    assert ship.eu(2025)["ets"]["allowances_t"] == approx(100 / 2 * 3.114 * 0.7)
    assert ship.eu(2026)["ets"]["allowances_t"] == approx(200 / 2 * HFO_CO2E)


def test_a_port_with_no_code_is_a_range_until_its_command_is_run(tmp_path):
    ship = one_voyage(tmp_path, "Berth three")
    found = ship.eu()
    assert ends(found["ets"], "allowances_t") == approx((500 * HFO_CO2E, 1000 * HFO_CO2E))
    assert ends(found["fueleu"], "balance_t") == approx((500 * HFO_BALANCE, 1000 * HFO_BALANCE))
    assert found["mrv"]["co2_t"] == approx(3114)
    assert "1,582 to 3,163 allowances" in ship.run("eu", "--year", 2026, "--out", tmp_path / "a.csv").output
    ship.obey(only(found, "port")["commands"][0], CODE="GBFAW")
    found = ship.eu()
    assert found["findings"] == []
    assert found["ets"]["allowances_t"] == approx(500 * HFO_CO2E)


def test_a_stop_that_is_marked_as_no_call_lies_inside_its_voyage(tmp_path):
    ship = Trader(tmp_path).stay("NLRTM").sail("The Rock", 400).stay("The Rock", 10).sail("ITAUG", 400)
    ship.stay("ITAUG").done().obey(only(ship.eu(), "port")["commands"][1])
    found = ship.eu()
    assert found["ets"]["allowances_t"] == approx(810 * HFO_CO2E)
    assert [leg["via"] for leg in found["legs"]] == [[], ["The Rock"], []]


def test_a_container_ship_with_the_same_tonnes_after_a_stop_is_asked_about_it(tmp_path):
    ship = Trader(tmp_path, head=HEAD.replace("tanker", "container")).stay("NLRTM", cargo_t=100)
    ship.sail("GIGIB", 400, cargo_t=100).stay("GIGIB", cargo_t=100).sail("ITAUG", 400, cargo_t=100)
    found = ship.stay("ITAUG", cargo_t=0).done().eu()
    assert ends(found["ets"], "allowances_t") == approx((400 * HFO_CO2E, 800 * HFO_CO2E))
    ship.obey(only(found, "call")["commands"][0])
    found = ship.eu()
    assert found["ets"]["allowances_t"] == approx(400 * HFO_CO2E)
    assert any(note.startswith("GIGIB on 2026-01-23 counts as a call") for note in found["notes"])


def test_a_short_stop_with_a_delivery_note_and_no_cargo_record_is_asked_about(tmp_path):
    ship = Trader(tmp_path).stay("NLRTM", days=3).sail("GIGIB", 400).stay("GIGIB", days=1)
    note = Bunker(at_s=ship.now_s - 3600, number="B-1", fuel="hfo", kind="hfo", mass_t=500)
    found = ship.sail("ITAUG", 400).stay("ITAUG", days=3).done(note).eu()
    ship.obey(only(found, "call")["commands"][1])
    assert ship.eu()["ets"]["allowances_t"] == approx(800 * HFO_CO2E)


def test_the_voyage_under_way_counts_at_its_least_until_its_port_is_logged(tmp_path):
    ship = Trader(tmp_path).stay("NLRTM").sail("", 500)
    ship.reports.pop()  # the arrival
    found = ship.done().eu()
    assert found["ets"]["allowances_t"] == approx(475 / 2 * HFO_CO2E)
    assert found["ets"]["range"]["allowances_t"]["worst"] == approx(475 * HFO_CO2E)
    ship.obey(only(found, "next_port")["commands"][0], NAME="Sines", CODE="PTSIE")
    assert ship.eu()["ets"]["allowances_t"] == approx(475 * HFO_CO2E)


def test_reports_that_name_no_port_give_everything_from_nothing_to_all(tmp_path):
    day_s = [parse_time(f"2026-01-{day:02d}") for day in range(1, 12)]
    days = [Report(at_s=s, end_s=s + 86400, distance_nm=288, burns=(Burn("hfo", 30),)) for s in day_s[:-1]]
    ship = Trader(tmp_path).done(*days)
    found = ship.eu()
    assert ends(found["ets"], "allowances_t") == approx((0, 300 * HFO_CO2E))
    command = only(found, "unseen")["commands"][1]
    ship.obey(command, NAME="Sines", CODE="PTSIE", TIME="2026-01-01")
    ship.obey(command, NAME="Houston", CODE="USHOU", TIME="2026-01-11")
    assert ship.eu()["ets"]["allowances_t"] == approx(150 * HFO_CO2E)


def test_an_lng_engine_with_no_class_is_a_range(tmp_path):
    ship = one_voyage(tmp_path, extra=LNG, hfo=0, burns=[Burn("lng", 100)])
    no_slip, most = 100 * (2.75 + 265 * 0.00011), 96.9 * (2.75 + 265 * 0.00011) + 3.1 * 28
    found = ship.eu()
    assert ends(found["ets"], "allowances_t") == approx((no_slip, most))
    ship.edit('[eu]\nengine_class = "otto_medium"\n')
    ship.obey(only(found, "engine_class")["commands"][0])
    found = ship.eu()
    assert found["ets"]["allowances_t"] == approx(most)
    assert found["fueleu"]["intensity_g_mj"] == approx(89.20293)


def test_a_biofuel_with_no_certificate_is_a_range(tmp_path):
    ship = one_voyage(tmp_path, "USNYC", B30, hfo=0, burns=[Burn("hfo", 1000, fuel="b30")])
    certified_t = (700 * HFO_CO2E + 300 * 0.0491) / 2
    found = ship.eu()
    assert ends(found["ets"], "allowances_t") == approx((certified_t, certified_t + 150 * 3.115))
    ship.edit(PAPERS)
    assert "log particulars --from 2026-01-01" in ship.run("eu", "--year", 2026, "--json").stderr
    ship.obey(only(found, "certificate")["commands"][0])
    assert ship.run("eu", "--year", 2026, "--json").stderr == ""
    found = ship.eu()
    assert found["ets"]["allowances_t"] == approx(certified_t)
    assert [own["allocated_mj"] for own in found["fueleu"]["sources"]] == approx([11_100_000, 8_625_000])


def test_a_ship_with_no_tonnage_may_be_covered(tmp_path):
    ship = one_voyage(tmp_path, head=HEAD.replace("gross_tonnage = 29000\n", ""))
    found = ship.eu()
    assert ends(found["ets"], "allowances_t") == approx((0, 1000 * HFO_CO2E))
    ship.config.write_text(HEAD.replace("29000", "4999"))
    ship.obey(only(found, "scope")["commands"][0])
    assert ship.run("eu", "--year", 2026).output.endswith("from 5,000 GT, and this one has 4,999 GT.\n")


def test_a_fuel_with_no_factors_and_an_empty_year_get_no_figure(tmp_path):
    ship = one_voyage(tmp_path, burns=[Burn("ethane", 5)])
    only(ship.eu(), "fuel")
    for found in (ship.eu(2026), ship.eu(2025)):
        assert (found["mrv"]["co2_t"], found["ets"]["allowances_t"], found["complete"]) == (None, None, False)


def test_a_derogation_frees_the_island_route_and_no_other(tmp_path):
    ship = Trader(tmp_path, ISLAND, FERRY).stay("HRVIS", 1).sail("HRSPU", 20, days=1).stay("HRSPU", 4)
    found = ship.sail("ITAOI", 30, days=1).stay("ITAOI", 2).done().eu()
    assert found["ets"]["allowances_t"] == approx(36 * HFO_CO2E)
    assert found["mrv"]["fuel_t"] == approx(57)


def test_shore_power_adds_energy_and_no_emissions(tmp_path):
    ship = Trader(tmp_path).stay("DEHAM", shore_kwh=100_000).sail("NLRTM", 1000).stay("NLRTM").done()
    assert ship.eu()["fueleu"]["balance_t"] == approx(1000 * HFO_BALANCE + 0.36 * 89.3368, abs=0.001)


def test_a_british_voyage_is_cut_where_uk_ets_begins(tmp_path):
    ship = Trader(tmp_path, start="2026-06-24").stay("GBFAW").sail("GBIMM", 200, days=10).stay("GBIMM").done()
    assert ship.eu()["uk_ets"]["allowances_t"] == approx(100 * HFO_CO2E)


def test_an_open_finding_of_the_audit_makes_the_report_provisional(tmp_path):
    ship = Trader(tmp_path, start="2025-01-01").stay("DEHAM", 6).sail("NLRTM", 6000, days=200)
    ship.sail("NLRTM", 0.003, days=3).sail("NLRTM", 4740, days=158).stay("NLRTM", 6)
    for at in (201, 204):  # one voyage, with three days of miles on no fuel
        ship.reports[at] = replace(ship.reports[at], event="noon", port="")
    found = ship.done().eu(2025)
    assert found["findings"] == [] and not found["complete"]
    assert found["provisional"] == [found["warning"]]
    ahead = ship.ask("forecast")
    assert ahead["warning"] == found["warning"] and found["warning"] in ship.run("forecast").output
    assert "not recorded" not in ahead["text"]
    with open_books(load_ship(ship.config)) as books:
        summary = eu_year(books, year_of(books, 2025)).summary
    assert (summary.complete, summary.allowances_t.value) == (False, found["ets"]["allowances_t"])
    for own in found["audit_findings"]:
        ship.run("log", "explain", "--finding", own["id"], "--reason", "Under tow")
    assert ship.eu(2025)["complete"]


PORTS = st.sampled_from(["NLRTM", "USNYC", "GBFAW", "NOOSL", "ESLPA", "MAPTM", "CYFMG", "Berth three", ""])
TONNES = st.floats(0, 300)
CALLS = st.tuples(PORTS, st.integers(1, 5), TONNES, TONNES, st.sampled_from([None, 0, 900]), st.booleans())


@settings(max_examples=20)
@given(st.lists(CALLS, min_size=1, max_size=7), st.sampled_from(["tanker", "container"]), st.integers(0, 3))
def test_mrv_fuel_and_fuel_out_of_scope_add_up_to_the_statements(tmp_path_factory, calls, kind, cut):
    head = HEAD.replace("tanker", kind)
    ship = Trader(tmp_path_factory.mktemp("sum"), B30 + LNG, head, start="2025-12-30")
    for port, days, hfo, other, cargo_t, is_gas in calls:
        burn = Burn("lng", other) if is_gas else Burn("hfo", other, fuel="b30")
        ship.sail(port, hfo, days + 1, burns=[burn], cargo_t=cargo_t).stay(port, hfo / 20, 1, cargo_t=cargo_t)
    del ship.reports[max(len(ship.reports) - cut, 1) :]
    ship.done()
    for year in (2025, 2026):
        mrv, stated_t = (
            ship.eu(year)["mrv"],
            sum(ship.ask("statement", "--year", year)["totals"]["fuel_t"].values()),
        )
        for case in ("best", "worst"):
            parts = (mrv, mrv["out_of_scope"]) if mrv["out_of_scope"] else ()
            in_all_t = sum(own.get("range", {}).get("fuel_t", {}).get(case, own["fuel_t"]) for own in parts)
            assert in_all_t == approx(stated_t, abs=1e-6)
