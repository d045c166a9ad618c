"""What the ship file declares, and what one year carries into the next."""

import pytest

from keelwatch._base.times import DAY_S
from keelwatch.records.model import Burn, Report
from keelwatch.rules import eu
from tests.trader import HEAD, HFO_BALANCE, HFO_G_MJ, Trader, ends

approx = pytest.approx
POOL = "[eu.years.2026]\npool_transfer_t = 100\n"
BORROW = "[eu.years.2025]\nborrow = true\n"
GAS = '[fuels.lng]\nkind = "lng"\n'
ENGINE = GAS + '[consumers.main]\nrole = "main_engine"\nfuel = "lng"\nengine_class = "otto_slow"\n'
B30 = """[fuels.b30]
kind = "hfo"
density_kg_m3 = 950
bio_mass_pct = 30
[eu.fuels.b30]
kind = "biodiesel"
sustainable = true
food_or_feed_crop = false
e_g_mj = 14.9
"""


def trip(folder, extra, hfo=90, **more):
    return Trader(folder, extra).stay("NLRTM", days=1).sail("DEHAM", hfo, 3, **more).stay("DEHAM").done()


def two_years(folder, extra, burns):
    """One voyage at the start of each year. The rest of 2025 is one long stay."""
    ship = Trader(folder, extra, start="2025-01-01").stay("NLRTM", days=1).sail("DEHAM", 0, 3, burns=burns)
    end_s = ship.now_s + 361 * DAY_S
    idle = {"distance_nm": 0, "hours_under_way": 0, "burns": (Burn("hfo", 0),), "port": "DEHAM"}
    ship.reports.append(Report(at_s=ship.now_s, end_s=end_s, event="departure", **idle))
    ship.now_s = end_s
    return ship.sail("NLRTM", 90, 3).stay("NLRTM").done()


def laid_up(ship):
    for finding in ship.eu(2025)["audit_findings"]:
        ship.run("log", "explain", "--finding", finding["id"], "--reason", "Laid up")
    return ship


def doubts_2025(found):
    return any(reason.startswith("2025 is provisional") for reason in found["provisional"])


@pytest.mark.parametrize(
    ("extra", "old", "new", "year"),
    [
        (POOL, POOL, "", 2026),
        (BORROW, BORROW, "", 2025),
        (B30, B30[B30.index("[eu") :], "", 2026),
        ("", "29000", "4000", 2026),
        (ENGINE, "otto_slow", "lbsi", 2026),
    ],
    ids=["pool", "loan", "certificate", "tonnage", "class"],
)
def test_an_edit_that_the_figures_do_not_use_is_named_with_its_command(tmp_path, extra, old, new, year):
    ship = trip(tmp_path, extra)
    ship.config.write_text((HEAD + extra).replace(old, new))
    advice = ship.run("eu", "--year", 2026, "--json").stderr
    assert f"--from {year}-01-01" in advice
    ship.obey(advice[advice.index("keelwatch log") :])
    assert ship.run("eu", "--year", 2026, "--json").stderr == ""


def test_a_loan_of_a_year_that_the_ledger_lacks_is_not_forgotten(tmp_path):
    ship = trip(tmp_path, BORROW)
    assert doubts_2025(ship.eu())
    assert ship.ask("forecast")["eu"]["notes"][0].startswith("2025 is provisional")


@pytest.mark.parametrize(
    ("name", "factor"), [("1A", 0.95), ("ICE-1A*", 0.95), ("\uff29\uff21", 0.95), ("1B", 1)]
)
def test_the_ets_reads_an_ice_class_as_the_cii_does(name, factor):
    ship = eu.Ship(ship_type="tanker", gross_tonnage=29_000, ice_class=name, claims_ice_reduction=True)
    assert eu.ets(ship, [], year=2026).certain.ice_factor == factor


def test_a_voyage_is_cut_on_the_day_when_norway_joins_fueleu(tmp_path):
    ship = Trader(tmp_path, "[eu]\neea_in_fueleu_from = 2026-01-03\n").stay("NLRTM", days=1)
    found = ship.sail("NOBGO", 90, 3).stay("NOBGO").done().eu()
    assert found["fueleu"]["balance_t"] == approx((30 / 2 + 60) * HFO_BALANCE)
    assert found["mrv"]["voyages"] == 1


def test_a_loan_is_repaid_from_the_ledger(tmp_path):
    ship = two_years(tmp_path, BORROW, [Burn("diesel", 90)])
    assert doubts_2025(ship.eu())
    found = laid_up(ship).eu()
    loan_t = (90.76745 - 89.3368) * 90 * 0.0427  # 1.6 %, so within the limit
    deficit_t = 1.1 * loan_t - 90 * HFO_BALANCE
    assert found["fueleu"]["penalty_eur"] == approx(deficit_t * 1e6 / HFO_G_MJ / 41_000 * 2400, rel=1e-5)
    assert not doubts_2025(found)


def test_a_year_with_no_figures_carries_nothing_that_is_final(tmp_path):
    assert doubts_2025(laid_up(two_years(tmp_path, "", [Burn("hfo", 80), Burn("ethane", 10)])).eu())


def test_a_surplus_that_is_not_banked_and_the_e_of_a_whole_blend_are_named(tmp_path):
    ship = trip(tmp_path, B30.replace("14.9", "68"), 0, burns=[Burn("hfo", 100, fuel="b30")])
    notes = " ".join(ship.eu()["notes"])
    # 70 t of HFO make -6.82 t, and 1,110,000 MJ at 69.48 g/MJ make 22.04 t.
    assert "surplus of 15.2 t is not banked" in notes
    assert "E = 68 g/MJ is high" in notes


def test_a_slow_speed_class_does_not_hold_for_the_gensets(tmp_path):
    burns = [Burn("lng", 60, "main_engine"), Burn("lng", 10, "auxiliary_engine")]
    ship = trip(tmp_path, GAS + '[eu]\nengine_class = "diesel_slow"\n', 0, burns=burns)

    def co2e_t(mass_t, slip):
        return mass_t * ((1 - slip) * (2.75 + 265 * 0.00011) + 28 * slip)

    found, right_t = ship.eu(), co2e_t(60, 0.002) + co2e_t(10, 0.031)
    assert ends(found["ets"], "allowances_t")[1] == approx(right_t)
    assert "[consumers.gensets]" in found["findings"][0]["advice"]
    ship.edit('[consumers.gensets]\nrole = "auxiliary_engine"\nfuel = "lng"\nengine_class = "otto_medium"\n')
    ship.obey(found["findings"][0]["commands"][0])
    assert ship.eu()["ets"]["allowances_t"] == approx(right_t)
