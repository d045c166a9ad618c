"""What the worked cases leave out: ranges, refusals, edges of dates, and closing a deficit."""

import doctest
import math
import random
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime
from itertools import pairwise, product
from pathlib import Path

import pytest
from pytest import approx

from keelwatch.rules import eu
from keelwatch.rules._tables import table
from keelwatch.rules.eu import Carried, Fuel, Port, Ship, Stay, Voyage

DAY = date(2026, 8, 1)
TANKER = Ship(ship_type="tanker", gross_tonnage=30_000)
FERRY = Ship(ship_type="ro_ro_passenger", gross_tonnage=9000)
HFO, DIESEL = Fuel("hfo", 1000), Fuel("diesel", 1000)
FAME = Fuel("biodiesel", 300, e_g_mj=14.9, zero_rated=True)


def voyage(*fuels, origin="NLRTM", to="DEHAM", day=DAY, **more):
    return Voyage(origin, to, fuels, day=day, **more)


def year_of(rule, *legs, ship=TANKER, **more):
    return rule(ship, legs, year=legs[0].day.year, **more)


def balance(*legs, **more):
    return year_of(eu.fueleu, *legs, **more).certain


def test_the_manuals_examples_run():
    result = doctest.testfile(str(Path(__file__).parents[2] / "docs" / "eu-rules.md"), module_relative=False)
    assert result.attempted > 10 and not result.failed


def test_the_eu_rules_load_only_when_asked_for():
    program = (
        "import sys, keelwatch.rules.cii, keelwatch.rules.fuels, keelwatch.rules as rules\n"
        "assert 'keelwatch.rules.eu' not in sys.modules\n"
        "assert rules.eu.ets and not hasattr(rules, 'mrv')"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("name", ["eu", "eu_fuels", "eu_places"])
def test_every_table_names_its_source_and_how_well_it_was_checked(name):
    for key, section in table(name).items():
        for part in section.values() if key in ("scope", "regions") else [section]:
            assert part["source"] and part["checked"] in ("act", "two", "one", "memory", "ours")


def test_an_unnamed_port_gives_a_range_and_is_named():
    found = year_of(eu.ets, voyage(DIESEL), voyage(HFO, to=Port(name="Berth 3")))
    assert (found.best.allowances_t, found.worst.allowances_t) == approx((3255.1 + 1581.55, 3255.1 + 3163.1))
    assert [(u.what, u.subject, u.legs) for u in found.unknown] == [("port", "Berth 3", (1,))]
    assert found.certain is None


def test_a_missing_fact_that_changes_nothing_is_no_finding():
    assert year_of(eu.ets, voyage(Fuel("lng", 9), origin="USNYC", to="BRSSZ")).certain.allowances_t == 0
    found = year_of(eu.mrv, voyage(HFO, to=Port()))
    assert found.certain.total.co2_t == found.certain.parts["unknown"].co2_t == approx(3114)
    assert year_of(eu.ets, voyage(HFO, to="ESZZZ")).certain.allowances_t == approx(3163.1)


@pytest.mark.parametrize(
    ("origin", "to", "low", "high"),
    [
        ("ESCAD", "ESZZZ", 0, 1),
        ("ESCAD", Port("ESZZZ", position=(28.1, -15.4)), 0, 0),
        ("ESCAD", Port("es zzz", position=(36.1, -5.4)), 1, 1),
        ("PTLIS", Port("PTZZZ", position=(32.6, -16.9)), 0, 0),
        ("GRPIR", "CYFMG", 0.5, 1),
        ("GRPIR", Port("CYFMG", counts_as="third"), 0.5, 0.5),
        ("FRLEH", Port(), 0, 1),
        ("USNYC", Port(), 0, 0.5),
    ],
)
def test_places(origin, to, low, high):
    found = year_of(eu.ets, voyage(HFO, origin=origin, to=to))
    assert (found.best.shares[0].share, found.worst.shares[0].share) == (low, high)


def test_lng_with_no_class_spans_every_class():
    found = year_of(eu.fueleu, voyage(Fuel("lng", 100)))
    assert (found.best.intensity_g_mj, found.worst.intensity_g_mj) == approx((75.17576, 89.20293), abs=1e-5)
    assert [u.what for u in found.unknown] == ["engine"]
    # Before methane was priced, slip made a year cheaper.
    early = year_of(eu.ets, voyage(Fuel("lng", 100), day=date(2025, 1, 1)))
    assert (early.best.covered_t, early.worst.covered_t) == approx((266.475, 275))
    assert balance(voyage(Fuel("lng", 1, slip_pct=1.7))).intensity_g_mj == approx(82.86808, abs=1e-5)


def test_a_biofuel_is_a_range_until_its_standing_is_known():
    leg = voyage(Fuel("biodiesel", 100))
    priced, found = year_of(eu.ets, leg), year_of(eu.fueleu, leg)
    assert (priced.best.covered_t, priced.worst.covered_t) == approx((4.91, 288.31))
    assert (found.best.intensity_g_mj, found.worst.intensity_g_mj) == approx((54.89 / 37, 91.7442), abs=1e-3)
    crop = balance(voyage(replace(FAME, counts_as_fossil=True)))
    assert (crop.intensity_g_mj, crop.energy_mj) == approx((91.7442, 300 * 37_000))
    assert year_of(eu.mrv, voyage(FAME)).certain.total.co2_t == approx(850.2)


@pytest.mark.parametrize(("seed", "count"), [*product(range(12), [2]), *product(range(12), [9])])
def test_the_range_holds_every_naming_of_the_ports(seed, count):
    chance = random.Random(seed)
    kinds = [HFO, DIESEL, FAME, Fuel("e_diesel", 1, wtt_g_mj=-63.2), Fuel("methanol", 1)]
    loads = [
        [replace(f, mass_t=chance.uniform(0, 99)) for f in chance.sample(kinds, 2)] for _ in range(count)
    ]

    def legs(names):
        return [Voyage(*ends, fuels, day=DAY) for ends, fuels in zip(pairwise(names), loads, strict=True)]

    found = year_of(eu.fueleu, *legs([Port()] * (count + 1)))
    # Nine legs are searched and not all tried, and the search may stop just short of the best end.
    short_t = 1e-6 if count <= 6 else 1e-3 * (found.best.balance_t - found.worst.balance_t)
    for _ in range(25):
        true = balance(*legs(chance.choices(["NLRTM", "USNYC", "ESLPA"], k=count + 1)))
        assert found.worst.balance_t - 1e-6 <= true.balance_t <= found.best.balance_t + short_t
    assert sum(source.allocated_mj for source in found.best.sources) == approx(found.best.energy_mj)


def test_the_best_end_may_mix_shares_of_equal_legs():
    # 40 legs of 90 t biodiesel and 10 t HFO. Best: the scope is just large enough for all the biodiesel.
    legs = [voyage(replace(FAME, mass_t=90), Fuel("hfo", 10), to=Port())] * 40
    all_bio_t = (89.3368 - 16.383514) * 40 * 90 * 37_000 / 1e6
    assert year_of(eu.fueleu, *legs).best.balance_t == approx(all_bio_t, rel=1e-3)


def test_a_rewarded_fuel_can_go_before_a_cleaner_one():
    clean, rewarded = Fuel("hvo", 42.7, e_g_mj=20), Fuel("e_diesel", 44, wtt_g_mj=-50)
    found = balance(voyage(clean, rewarded, to="USNYC"))
    # Equal energies, and room for one: 21.1 g/MJ, or 26.37 / 2.
    assert found.intensity_g_mj == approx(26.367447 / 2)


@pytest.mark.parametrize(
    ("ship", "leg", "why"),
    [
        (TANKER, voyage(HFO, origin="HRSPU", to="HRVIS", ets_exempt="island"), "passenger ships"),
        (FERRY, voyage(HFO, origin="HRSPU", to="ITAOI", ets_exempt="island"), "one state"),
        (FERRY, voyage(HFO, origin="HRSPU", to="HRVIS", ets_exempt="public_service"), "two member states"),
        (FERRY, Stay("NLRTM", [HFO], day=DAY, ets_exempt="outermost"), "outermost region"),
        (FERRY, Stay("HRVIS", [HFO], day=date(2031, 1, 1), ets_exempt="island"), "ended with 2030"),
        (replace(FERRY, ice_class="IB", claims_ice_reduction=True), voyage(HFO), "IA or IA Super"),
    ],
)
def test_a_claim_that_cannot_hold_is_left_out_and_noted(ship, leg, why):
    found = year_of(eu.ets, leg, ship=ship)
    assert found.certain.allowances_t == approx(3163.1)
    assert why in found.notes[0]


@pytest.mark.parametrize(("year", "ets", "fueleu"), [(2029, 0, 0), (2030, 0, 0.5), (2031, 1, 0.5)])
def test_derogations_end_in_their_own_years(year, ets, fueleu):
    leg = voyage(HFO, origin="ESLPA", to="ESSCT", day=date(year, 1, 1), fueleu_exempt="outermost")
    assert [year_of(rule, leg).certain.shares[0].share for rule in (eu.ets, eu.fueleu)] == [ets, fueleu]


def test_dates_inside_a_year():
    joined = replace(TANKER, eea_in_fueleu_from=DAY)
    legs = [voyage(HFO, to="NOBGO", day=day) for day in (date(2026, 7, 31), DAY)]
    assert [each.share for each in balance(*legs, ship=joined).shares] == [0.5, 1]
    assert "Norway" in year_of(eu.fueleu, *legs).notes[0]
    stays = [Stay("GBLIV", [HFO], day=day) for day in (date(2026, 6, 30), date(2026, 7, 1))]
    assert year_of(eu.uk_ets, *stays).certain.leg_allowances_t == approx((0, 3163.1))
    boxes = replace(TANKER, ship_type="container")
    assert [
        eu.is_port_of_call(boxes, port, "cargo", scheme="fueleu", day=date(2025, 6, day))
        for port, day in (("MAPTM", 12), ("MAPTM", 13), (Port(), 13))
    ] == [True, False, None]


@pytest.mark.parametrize(
    ("kind", "tonnage", "year", "expected"),
    [
        ("offshore", 6000, 2024, [False, False, False]),
        ("offshore", 6000, 2026, [True, False, False]),
        ("offshore", 6000, 2027, [True, True, False]),
        ("general_cargo", 5000, 2024, [True, True, False]),
        ("tanker", 4999, 2026, [False, False, False]),
        ("tanker", 5001, 2025, [True, True, True]),
        ("tanker", None, 2026, [None, None, None]),
        ("other", 900, 2026, [None, False, False]),
    ],
)
def test_scope(kind, tonnage, year, expected):
    ship = Ship(ship_type=kind, gross_tonnage=tonnage)
    found = [eu.scope(ship, scheme, year=year) for scheme in ("mrv", "ets", "fueleu")]
    assert [each.applies for each in found] == expected
    assert all(bool(each.reason) != bool(each.applies) for each in found)


def test_a_ship_out_of_scope_owes_nothing_and_one_in_doubt_may():
    trawler = Ship(ship_type="fishing", gross_tonnage=7000)
    found = year_of(eu.ets, voyage(HFO), ship=trawler)
    assert (found.certain.allowances_t, found.notes) == (0, ("EU ETS does not cover fishing ships.",))
    assert eu.deadlines(trawler, year=2026) == ()
    found = year_of(eu.ets, voyage(HFO), ship=replace(TANKER, gross_tonnage=None))
    assert (found.best.allowances_t, found.worst.allowances_t) == approx((0, 3163.1))


def test_stored_co2_comes_off_before_the_ice_class_and_the_phase_in():
    ship = replace(TANKER, ice_class="IA Super", claims_ice_reduction=True)
    leg = voyage(HFO, day=date(2025, 1, 1))
    assert year_of(eu.ets, leg, ship=ship, stored_co2_t=114).certain.allowances_t == approx(3000 * 0.95 * 0.7)
    assert "ice class" in year_of(eu.fueleu, leg, ship=ship).notes[0]


def test_mrv_parts_hold_all_the_fuel():
    legs = [
        voyage(Fuel("hfo", 1), distance_nm=10, cargo=5),
        voyage(Fuel("hfo", 2), to="USNYC", distance_nm=20, cargo=0),
        voyage(Fuel("hfo", 4), origin="USNYC", distance_nm=30, cargo=5),
        voyage(Fuel("hfo", 8), origin="USNYC", to="BRSSZ"),
        Stay("NLRTM", [Fuel("hfo", 16)], day=DAY),
        Stay("NLRTM", [Fuel("hfo", 32)], day=DAY, at_berth=False),
    ]
    found = year_of(eu.mrv, *legs).certain
    parts = {name: part.fuel_t for name, part in found.parts.items()}
    assert parts == {"between": 1, "from": 2, "to": 4, "in_port": 48, "unknown": 0}
    assert (found.at_berth.fuel_t, found.out_of_scope.fuel_t, found.fuel_t) == (16, 8, {"hfo": 55})
    assert (found.distance_nm, found.cargo_nm, found.at_sea_h) == (60, 200, None)
    assert found.indicators["fuel_g_cargo_nm"] == 55e6 / 200
    for legs_in_year, waived in (([legs[0]] * 300, False), ([legs[0]] * 301, True), (legs[:4] * 101, False)):
        assert year_of(eu.mrv, *legs_in_year).certain.per_voyage_waived is waived


def test_a_pool_transfer():
    deficit, surplus = balance(voyage(DIESEL)), balance(voyage(FAME))
    pooled = eu.settle(deficit, Carried(), pool_transfer_t=61.08864 / 2, borrow=True)
    assert pooled.penalty_eur == approx(39396.51 / 2) and "pool" in pooled.notes[0]
    assert eu.settle(deficit, Carried(), pool_transfer_t=-5).balance_t == deficit.balance_t
    assert (
        eu.settle(surplus, Carried(), pool_transfer_t=-5, bank=True).carried.banked_t == surplus.balance_t - 5
    )
    capped = eu.settle(surplus, Carried(), pool_transfer_t=-1e6)
    assert (capped.balance_t, capped.penalty_eur, len(capped.notes)) == (0, 0, 1)


def test_a_debt_in_a_year_with_no_energy_has_no_penalty_figure():
    settled = eu.settle(eu.fueleu(TANKER, [], year=2026).certain, Carried(borrowed_t=10))
    assert (settled.balance_t, settled.penalty_eur) == (approx(-11), None)


@pytest.mark.parametrize(("year", "hours", "eur"), [(2030, 2.1, 2250), (2030, 1.9, 0), (2029, 9, 0)])
def test_the_penalty_for_not_taking_shore_power(year, hours, eur):
    assert eu.shore_power_penalty_eur(FERRY, year=year, berth_kw=500, moored_h=hours) == eur
    assert eu.shore_power_penalty_eur(TANKER, year=year, berth_kw=500, moored_h=hours) == 0


@pytest.mark.parametrize(("to", "deficit_t"), [("DEHAM", 97.4996), ("USNYC", 48.7498)])
def test_biofuel_that_closes_a_deficit(to, deficit_t):
    found = balance(voyage(HFO, to=to))
    tonnes = eu.biofuel_to_close_t(found, FAME, replaces="hfo")
    assert tonnes == approx(deficit_t * 1e6 / (91.744198 - 16.383514) / 37_000)
    again = balance(voyage(Fuel("hfo", 1000 - tonnes * 37 / 40.5), replace(FAME, mass_t=tonnes), to=to))
    assert again.balance_t == approx(0, abs=1e-6)
    assert eu.biofuel_to_close_t(found, FAME, replaces="hfo", other_t=100) == 0
    assert eu.biofuel_to_close_t(found, FAME, replaces="hfo", other_t=-1e4) is None
    assert eu.biofuel_to_close_t(found, FAME, replaces="diesel") is None


def test_shore_power_that_closes_a_deficit():
    def year(port_t, kwh=0):
        return balance(voyage(DIESEL), Stay("NLRTM", [Fuel("diesel", port_t)], day=DAY, shore_kwh=kwh))

    kwh = eu.shore_power_to_close_kwh(year(100), replaces="diesel", sfc_g_kwh=210)
    assert kwh == approx(1.1 * 61.08864e6 / (3.6 * 89.3368 + 0.21 * 42.7 * (90.767447 - 89.3368)))
    assert year(100 - kwh * 210e-6, kwh).balance_t == approx(0, abs=1e-6)
    assert eu.shore_power_to_close_kwh(year(10), replaces="diesel", sfc_g_kwh=210) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Fuel("ethane", 1), "no factors"),
        (lambda: Fuel("hfo", math.nan), "mass_t"),
        (lambda: Fuel("hfo", 1, wtt_g_mj=0), "cannot have wtt_g_mj"),
        (lambda: Fuel("hfo", 1, zero_rated=True), "cannot have zero_rated"),
        (lambda: Fuel("hvo", 1, zero_rated="no"), "True, False or None"),
        (lambda: Fuel("hvo", 1, e_g_mj=math.inf), "e_g_mj"),
        (lambda: Fuel("lng", 1, engine="otto"), "engine class"),
        (lambda: Port("UKLON"), "not a UN/LOCODE"),
        (lambda: Port("Rotterdam"), "not a UN/LOCODE"),
        (lambda: Port("NLRTM", counts_as="third"), "remove counts_as"),
        (lambda: replace(TANKER, wind_ratio=10), "percentage"),
        (lambda: voyage(day=datetime.fromisoformat("2026-01-01T00:00Z")), "no time"),
        (lambda: eu.ets(TANKER, [voyage(HFO)], year=2025), "New Year"),
        (lambda: eu.settle(balance(voyage(HFO)), Carried(), pool_transfer_t=math.nan), "pool_transfer_t"),
        (lambda: eu.biofuel_to_close_t(balance(voyage(HFO)), Fuel("hvo", 0), replaces="hfo"), "certificate"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
