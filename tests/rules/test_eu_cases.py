"""Worked cases. `basis` says whether each is published, from another calculator, or our own arithmetic."""

import json
from datetime import date
from itertools import pairwise
from pathlib import Path

import pytest

from keelwatch.rules import eu
from keelwatch.rules.eu._settlement import penalty_eur

CASES = json.loads(Path(__file__).with_name("eu_cases.json").read_text(encoding="utf-8"))


def ship_of(given):
    return eu.Ship(
        ship_type=given.get("type", "ro_ro_passenger"),
        gross_tonnage=given.get("gt", 20_000),
        ice_class=given.get("ice_class"),
        claims_ice_reduction="ice_class" in given,
        wind_ratio=given.get("wind_ratio", 0),
    )


def fuels_of(given):
    return [
        eu.Fuel(f["kind"], f["t"], **{k: f[k] for k in f.keys() - {"kind", "t"}})
        for f in given.get("fuels", [])
    ]


def leg_of(leg, year):
    both = {"day": date(year, 8, 1), "ets_exempt": leg.get("exempt"), "fueleu_exempt": leg.get("exempt")}
    if "at" in leg:
        return eu.Stay(leg["at"], fuels_of(leg), shore_kwh=leg.get("shore_kwh", 0), **both)
    return eu.Voyage(leg["from"], leg["to"], fuels_of(leg), **both)


def run(rule, given, **more):
    legs = [leg_of(leg, given["year"]) for leg in given["legs"]]
    found = rule(ship_of(given), legs, year=given["year"], **more)
    assert found.best == found.worst
    return found.certain


def fueleu(given):
    result = run(eu.fueleu, given, allocation=given.get("allocation", "best"))
    settled = eu.settle(result, eu.Carried(penalty_years=given.get("penalty_years", 1) - 1))
    return {**vars(result), "penalty_eur": settled.penalty_eur}


def fueleu_years(given):
    carried, years = eu.Carried(), []
    for year in given["years"]:
        choices = {key: year.get(key, False) for key in ("bank", "borrow")}
        years.append(eu.settle(run(eu.fueleu, year), carried, **choices))
        carried = years[-1].carried
    return {"final_balance_t": [y.balance_t for y in years], "penalty_eur": [y.penalty_eur for y in years]}


def borrow_limit(given):
    legs = [{"at": "NLRTM", "shore_kwh": given["energy_mj"] / 3.6}]
    return {"limit_t": eu.settle(run(eu.fueleu, {**given, "legs": legs}), eu.Carried()).borrow_limit_t}


def ets_totals(given):
    where = {
        "between": {"from": "NLRTM", "to": "DEHAM"},
        "in_port": {"at": "NLRTM"},
        "to_or_from": {"from": "USNYC", "to": "DEHAM"},
    }
    legs = [{**where[key], "fuels": [{"kind": "hfo", "t": t / 3.114}]} for key, t in given["co2_t"].items()]
    return vars(run(eu.ets, {**given, "legs": legs}))


def share(given):
    year = {"year": given["year"], "legs": [given]}
    return {"ets": run(eu.ets, year).shares[0].share, "fueleu": run(eu.fueleu, year).shares[0].share}


def calls(given):
    ports = [
        stop["port"]
        for stop in given["stops"]
        if eu.is_port_of_call(
            ship_of(given), stop["port"], stop["purpose"], scheme="ets", day=date(2026, 1, 1)
        )
    ]
    return {"voyages": [[a, b, share({"year": 2026, "from": a, "to": b})["ets"]] for a, b in pairwise(ports)]}


def mrv(given):
    miles = given["distance_nm"]
    load = {"passengers": given["passenger_nm"] / miles, "cargo": given["freight_t_nm"] / miles}
    voyage = eu.Voyage("HRSPU", "HRVIS", fuels_of(given), day=date(2026, 1, 1), distance_nm=miles, **load)
    found = eu.mrv(
        ship_of(given), [voyage], year=given["year"], passenger_share=given["passenger_share"]
    ).certain
    return {**vars(found.total), **found.indicators, "co2_g_freight_t_nm": found.indicators["co2_g_cargo_nm"]}


SCHEMES = {
    "fueleu": fueleu,
    "fueleu_penalty": lambda given: {"penalty_eur": penalty_eur(**given)},
    "fueleu_borrow_limit": borrow_limit,
    "fueleu_years": fueleu_years,
    "fueleu_pool": lambda given: {"valid": [not eu.pool_faults(given["before"], a) for a in given["after"]]},
    "ets": lambda given: vars(run(eu.ets, given)),
    "ets_totals": ets_totals,
    "ets_years": lambda given: {"allowances_t": [run(eu.ets, year).allowances_t for year in given["years"]]},
    "uk_ets": lambda given: vars(run(eu.uk_ets, given)),
    "share": share,
    "calls": calls,
    "applies": lambda given: {
        scheme: eu.scope(ship_of(given), scheme, year=given["year"]).applies
        for scheme in ("mrv", "ets", "fueleu")
    },
    "mrv": mrv,
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_worked_case(case):
    found = SCHEMES[case["scheme"]](case["input"])
    for key, expected in case["expected"].items():
        tolerance = case["tolerance"].get(key)
        assert found[key] == (pytest.approx(expected, abs=tolerance, rel=0) if tolerance else expected), key
