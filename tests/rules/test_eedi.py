import math
from dataclasses import replace

import pytest
from pytest import approx

from keelwatch.rules import ShipDesign, rate_eedi, rate_eexi
from keelwatch.rules.plant import nox_limit_g_kwh

ENGINES = {
    "reference_speed_kn": 15,
    "main_mcr_kw": 3600,
    "main_sfc_g_kwh": 215,
    "aux_sfc_g_kwh": 215,
    "cf": 3.206,
}
HULL = {"length_pp_m": 80, "breadth_m": 18, "draught_m": 3.8, "displacement_t": 3636}
ROPAX = ShipDesign(ship_type="ro_ro_passenger", gross_tonnage=6721, deadweight_t=804, **ENGINES, **HULL)
NONE = (None,) * 4
# Type, then at each size the reductions of phases 1, 2 and 3 and of the EEXI.
REDUCTIONS = {
    "bulk_carrier": {9999: NONE, 10_000: (0, 0, 0, 0), 15_000: (5, 10, 15, 10), 20_000: (10, 20, 30, 20),
                     199_999: (10, 20, 30, 20), 200_000: (10, 20, 30, 15)},
    "gas_carrier": {1999: NONE, 2000: (0, 0, 0, 0), 10_000: (10, 20, 30, 20), 14_999: (10, 20, 30, 20),
                    15_000: (10, 20, 30, 30)},
    "tanker": {3999: NONE, 4000: (0, 0, 0, 0), 12_000: (5, 10, 15, 10), 20_000: (10, 20, 30, 20),
               199_999: (10, 20, 30, 20), 200_000: (10, 20, 30, 15)},
    "container": {9999: NONE, 10_000: (0, 0, 15, 0), 12_500: (5, 10, 22.5, 10), 15_000: (10, 20, 30, 20),
                  39_999: (10, 20, 30, 20), 40_000: (10, 20, 35, 30), 79_999: (10, 20, 35, 30),
                  80_000: (10, 20, 40, 35), 119_999: (10, 20, 40, 35), 120_000: (10, 20, 45, 45),
                  199_999: (10, 20, 45, 45), 200_000: (10, 20, 50, 50)},
    "general_cargo": {2999: NONE, 3000: (0, 0, 0, 0), 9000: (5, 7.5, 15, 15), 15_000: (10, 15, 30, 30)},
    "refrigerated_cargo": {2999: NONE, 3000: (0, 0, 0, 0), 4000: (5, 7.5, 15, 7.5), 5000: (10, 15, 30, 15)},
    "combination_carrier": {3999: NONE, 4000: (0, 0, 0, 0), 12_000: (5, 10, 15, 10),
                            20_000: (10, 20, 30, 20)},
    "lng_carrier": {9999: NONE, 10_000: (10, 20, 30, 30)},
    "vehicle_carrier": {9999: NONE, 10_000: (5, 15, 30, 15)},
    "ro_ro_cargo": {999: NONE, 1000: (0, 0, 0, 0), 1500: (2.5, 10, 15, 2.5), 2000: (5, 20, 30, 5)},
    "ro_ro_passenger": {249: NONE, 250: (0, 0, 0, 0), 625: (2.5, 10, 15, 2.5), 1000: (5, 20, 30, 5)},
    "cruise_passenger": {24_999: NONE, 25_000: (0, 0, 0, 0), 55_000: (2.5, 10, 15, 15),
                         85_000: (5, 20, 30, 30)},
}  # fmt: skip


def ship(ship_type, deadweight_t, gross_tonnage=50_000, **more):
    return ShipDesign(
        ship_type=ship_type, deadweight_t=deadweight_t, gross_tonnage=gross_tonnage, **ENGINES | more
    )


def test_the_ropax_of_kajfes_2020_by_the_rule():
    eedi = rate_eedi(ROPAX)
    assert (eedi.main_power_kw, eedi.aux_power_kw) == (2700, 180)
    assert (eedi.fj, eedi.fc) == approx((0.4872, 1.8034), abs=5e-5)
    first, second, _ = eedi.phases
    found = (eedi.attained, first.reference, first.required, second.reference, second.required)
    assert found == approx((47.394, 58.804, 56.632, 70.565, 60.14), abs=6e-4)
    assert rate_eexi(ROPAX).required == approx(67.959, abs=6e-4)
    in_service = rate_eedi(replace(ROPAX, reference_speed_kn=13.4, main_power_kw=1833))
    assert (in_service.fj, in_service.attained) == approx((0.6459, 48.388), rel=8e-5)


def test_the_eexi_of_vrkic_2024_without_and_with_a_power_limit():
    ferry = ShipDesign(
        ship_type="ro_ro_passenger", deadweight_t=2152, reference_speed_kn=14, main_mcr_kw=7000,
        main_power_kw=3500, main_sfc_g_kwh=216, aux_power_kw=500, aux_sfc_g_kwh=220, cf=3.206,
    )  # fmt: skip
    eexi = rate_eexi(ferry)
    assert (eexi.attained, eexi.reference, eexi.required) == approx((92.15, 48.49, 46.07), abs=0.006)
    assert [note[:3] for note in eexi.notes] == ["f_j", "f_c"]
    limited = replace(ferry, mcr_limit_kw=2625)
    eexi = rate_eexi(limited)
    assert (eexi.main_power_kw, eexi.speed_kn, eexi.attained) == approx((2178.75, 11.954, 72.36), rel=7e-5)
    assert rate_eedi(limited).attained == approx(92.15, abs=0.006)
    assert rate_eexi(replace(limited, limited_speed_kn=12.5)).speed_kn == 12.5
    assert rate_eexi(replace(ferry, mcr_limit_kw=5000, limited_speed_kn=12.5)).speed_kn == 14


def test_a_power_limit_leaves_the_hull_factor_alone():
    assert rate_eexi(replace(ROPAX, mcr_limit_kw=2000)).fj == approx(0.4872, abs=5e-5)


@pytest.mark.parametrize("ship_type", REDUCTIONS)
def test_the_edges_of_each_size_band(ship_type):
    for size, reductions in REDUCTIONS[ship_type].items():
        design = ship(ship_type, 1, size) if ship_type == "cruise_passenger" else ship(ship_type, size)
        eedi, eexi = rate_eedi(design), rate_eexi(design)
        assert (*(phase.reduction_pct for phase in eedi.phases), eexi.reduction_pct) == reductions, size
        assert eexi.applicable == (reductions != NONE)


@pytest.mark.parametrize(
    ("ship_type", "deadweight_t", "reference"),
    [
        ("bulk_carrier", 300_000, 961.79 * 279_000**-0.477),
        ("gas_carrier", 20_000, 1120 * 20_000**-0.456),
        ("tanker", 300_000, 1218.8 * 300_000**-0.488),
        ("container", 20_000, 174.22 * 20_000**-0.201),
        ("general_cargo", 20_000, 107.48 * 20_000**-0.216),
        ("refrigerated_cargo", 9000, 227.01 * 9000**-0.244),
        ("combination_carrier", 20_000, 1219 * 20_000**-0.488),
        ("lng_carrier", 80_000, 2253.7 * 80_000**-0.474),
        ("vehicle_carrier", 14_000, 780.36 * 0.28**-0.7 * 14_000**-0.471),
        ("vehicle_carrier", 15_000, 1812.63 * 15_000**-0.471),
        ("ro_ro_cargo", 18_000, 1686.17 * 17_000**-0.498),
        ("ro_ro_passenger_high_speed", 11_000, 902.59 * 10_000**-0.381),
        ("cruise_passenger", 5000, 170.84 * 50_000**-0.214),
    ],
)
def test_each_reference_line(ship_type, deadweight_t, reference):
    design = ship(ship_type, deadweight_t)
    assert (rate_eedi(design).reference, rate_eexi(design).reference) == approx((reference, reference))


def test_capacity_auxiliary_power_and_factors_by_type():
    box = rate_eedi(ship("container", 20_000, main_mcr_kw=20_000, aux_cf=3))
    assert box.attained == approx((15_000 * 3.206 + 750 * 3) * 215 / (14_000 * 15))
    assert [phase.begins for phase in box.phases] == ["2015", "2020", "April 2022"]
    assert rate_eexi(ROPAX).aux_power_kw == approx(548.6, abs=0.1)
    assert rate_eexi(ship("cruise_passenger", 5000)).aux_power_kw == approx(7779.4)
    freight = rate_eedi(ship("ro_ro_cargo", 5000, **HULL))
    assert freight.fj == approx(1 / (0.27543**2 * 4.4444**0.5 * 4.7368**0.75 * 5.2455), rel=1e-4)
    assert (freight.fc, freight.phases[0].reference) == approx((1, 1405.15 * 5000**-0.498))
    assert rate_eedi(replace(ROPAX, reference_speed_kn=8)).fj == 1
    assert rate_eedi(replace(ROPAX, deadweight_t=2000)).fc == 1


@pytest.mark.parametrize(
    ("changes", "why", "has_value"),
    [
        ({"ship_type": "fishing"}, "fishing", False),
        ({"ship_type": "other"}, "no reference line", False),
        ({"propulsion": "diesel_electric"}, "diesel-electric", False),
        ({"domestic": True}, "domestic", True),
        ({"built": 1989}, "older", True),
    ],
)
def test_where_the_eedi_does_not_apply(changes, why, has_value):
    eedi = rate_eedi(replace(ROPAX, **changes))
    assert (eedi.applicable, eedi.attained is not None) == (False, has_value)
    assert why in eedi.reason


def test_a_missing_particular_costs_only_what_needs_it():
    eexi = rate_eexi(replace(ROPAX, main_sfc_g_kwh=None))
    assert (eexi.attained, eexi.required) == (None, approx(67.959, abs=6e-4))
    assert "main_sfc_g_kwh" in eexi.reason
    with pytest.raises(ValueError, match="draught_m"):
        replace(ROPAX, draught_m=math.nan)


def test_tier_two_nox():
    assert [nox_limit_g_kwh(rpm) for rpm in (129, 130, 720, 1999, 2000)] == approx(
        [14.4, 14.36, 9.69, 7.66, 7.7], abs=0.005
    )
