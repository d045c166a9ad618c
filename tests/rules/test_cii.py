import math
from typing import get_args

import pytest
from pytest import approx

from keelwatch.rules import Corrections, rate_cii
from keelwatch.rules.cii import corrective_plan, ice_factor, letter
from keelwatch.ship.model import ShipType

BULK, CARGO = (0.86, 0.94, 1.06, 1.18), (0.83, 0.94, 1.06, 1.19)
LNG, CARS, ROPAX = (0.78, 0.92, 1.10, 1.37), (0.86, 0.94, 1.06, 1.16), (0.76, 0.92, 1.14, 1.30)
# Every type, and both sides of every edge: type, tonnage, its unit, reference, d.
LINES = [
    ("bulk_carrier", 278_999, "DWT", 4745 * 278_999**-0.622, BULK),
    ("bulk_carrier", 279_001, "DWT", 4745 * 279_000**-0.622, BULK),
    ("gas_carrier", 64_999, "DWT", 8104 * 64_999**-0.639, (0.85, 0.95, 1.06, 1.25)),
    ("gas_carrier", 65_000, "DWT", 14405e7 * 65_000**-2.071, (0.81, 0.91, 1.12, 1.44)),
    ("tanker", 50_000, "DWT", 5247 * 50_000**-0.610, (0.82, 0.93, 1.08, 1.28)),
    ("container", 50_000, "DWT", 1984 * 50_000**-0.489, (0.83, 0.94, 1.07, 1.19)),
    ("general_cargo", 19_999, "DWT", 588 * 19_999**-0.3885, CARGO),
    ("general_cargo", 20_000, "DWT", 31948 * 20_000**-0.792, CARGO),
    ("refrigerated_cargo", 9000, "DWT", 4600 * 9000**-0.557, (0.78, 0.91, 1.07, 1.20)),
    ("combination_carrier", 80_000, "DWT", 5119 * 80_000**-0.622, (0.87, 0.96, 1.06, 1.14)),
    ("lng_carrier", 64_999, "DWT", 14779e10 * 65_000**-2.673, LNG),
    ("lng_carrier", 65_000, "DWT", 14479e10 * 65_000**-2.673, LNG),
    ("lng_carrier", 99_999, "DWT", 14479e10 * 99_999**-2.673, LNG),
    ("lng_carrier", 100_000, "DWT", 9.827, (0.89, 0.98, 1.06, 1.13)),
    ("vehicle_carrier", 29_999, "GT", 330 * 29_999**-0.329, CARS),
    ("vehicle_carrier", 30_000, "GT", 3627 * 30_000**-0.590, CARS),
    ("vehicle_carrier", 57_699, "GT", 3627 * 57_699**-0.590, CARS),
    ("vehicle_carrier", 57_701, "GT", 3627 * 57_700**-0.590, CARS),
    ("ro_ro_cargo", 20_000, "GT", 1967 * 20_000**-0.485, (0.76, 0.89, 1.08, 1.27)),
    ("ro_ro_passenger", 6721, "GT", 2023 * 6721**-0.460, ROPAX),
    ("ro_ro_passenger_high_speed", 6721, "GT", 4196 * 6721**-0.460, ROPAX),
    ("cruise_passenger", 90_000, "GT", 930 * 90_000**-0.383, (0.87, 0.95, 1.06, 1.16)),
]


def rate(ship_type="tanker", **changes):
    """By default an attained CII of 10."""
    figures = {"year": 2025, "co2_t": 25e3, "distance_nm": 50e3, "gross_tonnage": 30e3, "deadweight_t": 50e3}
    return rate_cii(ship_type, **figures | changes)


@pytest.mark.parametrize(("ship_type", "tonnage", "unit", "reference", "d"), LINES)
def test_each_band_and_each_of_its_boundaries(ship_type, tonnage, unit, reference, d):
    size = {"DWT": {"deadweight_t": tonnage}, "GT": {"gross_tonnage": tonnage}}[unit]
    cii = rate(ship_type, **size)
    assert (cii.capacity, cii.capacity_unit) == (tonnage, unit)
    assert (cii.required, cii.attained) == approx((0.91 * reference, 5e5 / tonnage), rel=1e-12)
    for place, factor in enumerate(d):
        co2_t = 0.91 * reference * factor * tonnage * 50e3 / 1e6
        either_side = [rate(ship_type, co2_t=co2_t * nudge, **size).rating for nudge in (1 - 1e-9, 1 + 1e-9)]
        assert either_side == list("ABCDE"[place : place + 2])
        assert letter(cii.boundaries[place], cii.boundaries) == "BCDE"[place]


def test_every_type_of_the_ship_file_gets_an_answer():
    unrated = [name for name in get_args(ShipType) if rate(name).rating is None]
    assert unrated == ["fishing", "other"]
    assert {line[0] for line in LINES} == set(get_args(ShipType)) - set(unrated)


def test_the_reduction_of_each_year():
    found = [rate(year=year).reduction_pct for year in range(2018, 2032)]
    assert found == [None, 0, 1, 2, 3, 5, 7, 9, 11, 13.625, 16.25, 18.875, 21.5, None]


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"gross_tonnage": 4999}, "5,000 GT"),
        ({"gross_tonnage": None, "deadweight_t": 3000}, "no gross tonnage"),
        ({"domestic": True}, "domestic"),
        ({"year": 2022}, "from 2023"),
    ],
)
def test_outside_the_regulation_a_rating_is_indicative(changes, why):
    cii = rate(**changes)
    assert (cii.applicable, cii.indicative, cii.rating) == (False, True, "E")
    assert why in cii.reason
    inside = rate(gross_tonnage=5000, year=2023)
    assert (inside.applicable, inside.indicative, inside.reason) == (True, False, None)


@pytest.mark.parametrize(
    ("changes", "attained", "why"),
    [
        ({"year": 2031}, 10, "2031"),
        ({"ship_type": "fishing"}, None, "fishing"),
        ({"deadweight_t": None}, None, "deadweight"),
        ({"distance_nm": 0}, None, "No distance"),
        ({"co2_t": 0}, None, "No CO2"),
        ({"co2_t": 0, "distance_nm": 0}, None, "No fuel and no distance"),
        ({"corrections": Corrections(excluded_distance_nm=50e3 - 1e-10)}, None, "nothing to rate"),
    ],
)
def test_no_rating_comes_with_its_reason(changes, attained, why):
    cii = rate(**changes)
    assert (cii.attained, cii.rating) == (attained, None)
    assert why in cii.reason


@pytest.mark.parametrize("name", ["co2_t", "distance_nm", "gross_tonnage", "deadweight_t", "year"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1])
def test_a_bad_number_is_refused(name, value):
    with pytest.raises(ValueError, match=name):
        rate(**{name: value})


def test_the_whole_correction_formula():
    claims = Corrections(
        voyage_co2_t=1000, excluded_distance_nm=2000, electrical_co2_t=500, boiler_co2_t=1200,
        others_co2_t=300, f_i=1.01, f_m=1.05, f_c=1.1, f_ivse=1.02,
    )  # fmt: skip
    cii = rate(corrections=claims)
    assert cii.attained == approx((24_000 - 0.69 * 2000) * 1e6 / (1.01 * 1.05 * 1.1 * 1.02 * 50_000 * 48_000))
    assert (cii.attained_uncorrected, cii.required, cii.notes) == (10, rate().required, ())


@pytest.mark.parametrize(("key", "af"), [("sts_co2_t", 0.43116), ("shuttle_co2_t", 0.59839)])
def test_a_tanker_deduction_excludes_the_cargo_ones(key, af):
    cii = rate(corrections=Corrections(**{key: 10_000}, boiler_co2_t=1000))
    assert cii.corrected_co2_t == approx(15_000 + 10_000 * af, abs=1)
    assert "cargo heating" in cii.notes[0]
    assert rate(deadweight_t=1000, corrections=Corrections(**{key: 10_000})).corrected_co2_t == 25_000


@pytest.mark.parametrize(
    ("changes", "claims", "why"),
    [
        ({"ship_type": "container"}, {"boiler_co2_t": 5, "sts_co2_t": 5, "others_co2_t": 5}, "may not"),
        ({"ship_type": "ro_ro_passenger"}, {"f_c": 1.8}, "may not"),
        ({"ship_type": "cruise_passenger"}, {"electrical_co2_t": 5}, "may not"),
        ({"year": 2022}, {"voyage_co2_t": 5, "f_m": 1.05}, "2023"),
        ({}, {"voyage_co2_t": 25_001, "excluded_distance_nm": 5}, "more is excluded"),
        ({}, {"boiler_co2_t": 25_001}, "than was burned"),
    ],
)
def test_a_correction_that_may_not_be_taken_is_named(changes, claims, why):
    cii = rate(corrections=Corrections(**claims), **changes)
    assert cii.attained == cii.attained_uncorrected
    assert [why in note for note in cii.notes] == [True] * len(claims)


def test_excluded_fuel_is_not_deducted_twice():
    cii = rate(corrections=Corrections(voyage_co2_t=5000, shuttle_co2_t=25_000))
    assert cii.corrected_co2_t == approx(20_000 * 0.59839, abs=1)


def test_ice_classes_as_people_write_them():
    assert {ice_factor(name) for name in ("IA", "1a", "IA Super", "1AS", "ICE-1A*", "Ice class IA")} == {1.05}
    assert {ice_factor(name) for name in (None, "", "IB", "1C", "II", "none")} == {1}


@pytest.mark.parametrize(
    ("letters", "year", "due"),
    [
        ("AAE", 2025, True),
        ("DDD", 2025, True),
        ("CDD", 2025, False),
        ("EEC", 2025, False),
        ("DDD", 2024, False),
    ],
)
def test_when_a_corrective_plan_is_due(letters, year, due):
    assert bool(corrective_plan(dict(enumerate(letters, year - 2)), year)) == due
    assert corrective_plan({2023: "D", 2025: "D", 2026: "D"}, 2026) is None
