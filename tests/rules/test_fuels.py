import math

import numpy as np
import pytest
from pytest import approx

from keelwatch.rules import carbon_factor, eeoi, volume_factor

B30 = {"bio_mass_pct": 30, "bio_lcv_mj_kg": 37, "bio_intensity_g_mj": 15}


def test_each_kind_has_its_factor():
    factors = {
        "diesel": 3.206, "lfo": 3.151, "hfo": 3.114, "propane": 3.0, "butane": 3.03,
        "ethane": 2.927, "lng": 2.75, "methanol": 1.375, "ethanol": 1.913,
    }  # fmt: skip
    assert {kind: carbon_factor(kind, year=2026) for kind in factors} == factors
    assert carbon_factor("other", year=2026, cf=0) == 0


@pytest.mark.parametrize(
    ("intensity", "cf"), [(15, 0.555), (33, 1.221), (33.01, 3.206), (None, 3.206), (-20, 0)]
)
def test_a_biofuel_counts_only_if_certified_low_and_never_below_zero(intensity, cf):
    pure = B30 | {"bio_mass_pct": 100, "bio_intensity_g_mj": intensity}
    assert carbon_factor("diesel", year=2026, **pure) == approx(cf)


def test_a_blend_is_weighted_by_energy_and_from_2027_by_mass():
    # A kilogram holds 11.1 MJ of biofuel at Cf 0.555 and 28.14 MJ of HFO.
    assert carbon_factor("hfo", year=2026, **B30) == approx((11.1 * 0.555 + 28.14 * 3.114) / 39.24)
    assert carbon_factor("hfo", year=2027, **B30) == approx(0.3 * 0.555 + 0.7 * 3.114)


@pytest.mark.parametrize(
    ("kind", "arguments", "mend"),
    [
        ("vlsfo", {}, "ISO 8217"),
        ("MGO", {}, "use diesel"),
        ("deisel", {}, "did you mean 'diesel'"),
        ("other", {}, "as cf"),
        ("other", {"cf": math.nan}, "give a number"),
        ("hfo", {"bio_mass_pct": 101}, "0 to 100"),
        ("hfo", B30 | {"bio_lcv_mj_kg": None}, "give bio_lcv_mj_kg"),
        ("hfo", B30 | {"bio_intensity_g_mj": math.nan}, "certificate"),
        ("other", B30 | {"cf": 3}, "fossil part's kind"),
    ],
)
def test_a_fuel_is_never_guessed(kind, arguments, mend):
    with pytest.raises(ValueError, match=mend):
        carbon_factor(kind, year=2026, **arguments)


@pytest.mark.parametrize(
    ("density", "celsius", "factor"), [(990.3, 34, 0.987), (992, 36, 0.9857), (800, -20, 1.0322)]
)
def test_published_volume_factors(density, celsius, factor):
    assert volume_factor(density, celsius) == approx(factor, abs=5e-5)
    factors = volume_factor(density, np.array([celsius, 15, np.nan]))
    assert factors == approx([factor, 1, np.nan], abs=5e-5, nan_ok=True)


@pytest.mark.parametrize("edge", [770.5, 787.5, 838.5])
def test_the_density_bands_meet(edge):
    assert volume_factor(edge - 1e-6, 50) == approx(volume_factor(edge, 50), abs=1e-4)


@pytest.mark.parametrize(("density", "celsius"), [(652.9, 20), (1075.1, 20), (math.nan, 20), (860, math.nan)])
def test_no_volume_factor_outside_the_table(density, celsius):
    assert volume_factor(653, 20) < volume_factor(1075, 20) < 1
    with pytest.raises(ValueError, match=r"54B|temperature"):
        volume_factor(density, celsius)


def test_the_eeoi_of_the_guidelines_example():
    voyages = [(20, 5, 25000, 300), (20, 5, 0, 300), (50, 10, 25000, 750), (10, 3, 15000, 150)]
    hfo_t, lfo_t, _, _ = map(sum, zip(*voyages, strict=True))
    co2_t = hfo_t * carbon_factor("hfo", year=2026) + lfo_t * carbon_factor("lfo", year=2026)
    assert eeoi(co2_t, sum(cargo * miles for *_, cargo, miles in voyages)) == approx(13.47, abs=0.005)
    assert eeoi(co2_t, 0) is None
    with pytest.raises(ValueError, match="co2_t"):
        eeoi(-1, 100)
