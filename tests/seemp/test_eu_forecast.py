"""The EU costs in `forecast`, for a tanker that sails one round again and again."""

import pytest

from keelwatch.records.model import Burn
from tests.trader import HEAD, HFO_BALANCE, HFO_CO2E, TARGET_G_MJ, Trader, manual

approx = pytest.approx
ROUND_T = 2 * 270 / 2 + 3  # what counts of a round of 20 days
BIODIESEL_G_MJ = 14.9 + (25 * 0.00005 + 298 * 0.00018) / 0.037


def rounds(folder, count, extra="", port="USNYC", berth_t=3):
    ship, gensets = Trader(folder, extra), [Burn("hfo", berth_t, "auxiliary_engine")]
    for _ in range(count):
        ship.sail(port, 270, 9).stay(port, days=1, burns=gensets)
        ship.sail("NLRTM", 270, 9).stay("NLRTM", days=1, burns=gensets)
    ship.done().run("log", "port", "Rotterdam", "--locode", "NLRTM", "--at", "2026-01-01")
    return ship


def test_the_years_end_carries_on_the_ships_trade(tmp_path):
    found = rounds(tmp_path, 5).ask("forecast", "--allowance-eur", 80)["eu"]
    so_far, end = found["so_far"], found["year_end"]
    assert so_far["allowances_t"]["value"] == approx(5 * ROUND_T * HFO_CO2E)
    assert end["allowances_eur"]["value"] == approx(80 * 365 / 20 * ROUND_T * HFO_CO2E)
    assert end["balance_t"]["value"] == approx(365 / 20 * ROUND_T * HFO_BALANCE, rel=1e-5)
    home = found["voyages"][-1]
    assert (home["from_port"], home["fuel_t"]) == ("USNYC", approx(273))
    assert home["allowances_eur"]["value"] == approx(80 * 138 * HFO_CO2E)
    assert home["fueleu_eur"]["value"] == approx(-138 * HFO_BALANCE * 638.04, rel=1e-4)


def test_the_biofuel_and_the_shore_power_that_close_the_deficit(tmp_path):
    ship = rounds(tmp_path, 5, berth_t=30)
    found = ship.ask("forecast")["eu"]
    deficit_g, (biofuel, shore) = -1e6 * found["year_end"]["balance_t"]["value"], found["remedies"]
    assert biofuel["amount"] == approx(deficit_g / (91.7442 - BIODIESEL_G_MJ) / 37_000, rel=1e-5)
    saved_g_kwh = 3.6 * TARGET_G_MJ - 220e-6 * HFO_BALANCE * 1e6
    assert shore["amount"] == approx(deficit_g / saved_g_kwh, rel=1e-5)
    assert biofuel["within_reach"] and shore["within_reach"]
    assert biofuel["text"] in ship.run("forecast").output
    dirty, _ = ship.ask("forecast", "--biofuel", "hvo", "--biofuel-e-g-mj", 95)["eu"]["remedies"]
    assert (dirty["amount"], dirty["within_reach"]) == (None, False)


def test_late_in_the_year_too_little_is_left_to_replace(tmp_path):
    _, shore = rounds(tmp_path, 18, berth_t=30).ask("forecast")["eu"]["remedies"]
    assert not shore["within_reach"] and "only 7.5 t" in shore["text"]


def test_a_banked_surplus_leaves_nothing_to_close(tmp_path):
    found = rounds(tmp_path, 2, "[eu.years.2026]\nbanked_before_t = 900\n").ask("forecast")["eu"]
    assert found["remedies"] == [] and found["year_end"]["penalty_eur"]["value"] == 0


def test_a_missing_fact_is_a_range_in_the_forecast_too(tmp_path):
    ship = rounds(tmp_path, 2, port="Berth three")
    end = ship.ask("forecast")["eu"]["year_end"]["allowances_t"]
    assert end["value"] is None
    assert (end["low"], end["high"]) == approx((365 / 20 * ROUND_T * HFO_CO2E, 365 / 20 * 546 * HFO_CO2E))
    assert "1 fact is missing. Run keelwatch eu --year 2026" in ship.run("forecast").output


def test_a_ship_under_mrv_alone_has_no_costs(tmp_path):
    ship = manual(tmp_path, head=HEAD.replace("tanker", "general_cargo").replace("29000", "3000"))
    assert ship.run("forecast").output.endswith("EU ETS and FuelEU do not cover her in this year.\n")
    assert ship.eu()["applies"] == {"mrv": True, "ets": False, "fueleu": False}


def test_a_biofuel_needs_its_intensity(tmp_path):
    assert "both" in Trader(tmp_path).run("forecast", "--biofuel", "hvo", code=2).output
