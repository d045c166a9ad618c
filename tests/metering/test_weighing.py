"""The fuel arithmetic, against hand calculations and the published factors of table 54B."""

import numpy as np
from pytest import approx

from keelwatch.metering import weighing
from keelwatch.metering.weighing import Indicated
from keelwatch.ship.model import Consumer

NAN = np.nan


def column(*values):
    return np.array(values, dtype=float)


def engine(**keys):
    return Consumer(role="main_engine", fuel="hfo", **keys)


def test_a_litre_is_weighed_by_its_line_density_or_else_its_temperature():
    found = weighing.weights(992, column(36, NAN, 36), column(NAN, NAN, 950))
    assert found.standard_l_per_l == approx([0.9857, 1, 0], abs=1e-4)
    assert found.kg_per_l == approx([0.992 * 0.9857, 0.992, 0.950], abs=1e-4)


def test_a_litre_with_no_density_has_no_weight():
    assert weighing.weights(None, column(36, 36), column(NAN, 950)).kg_per_l == approx([0, 0.95])


def test_the_return_is_subtracted():
    assert weighing.net_of_return(column(500), column(350)) == approx([150])


def test_another_fuel_brings_its_own_density_and_expansion():
    # 1,000 l at 130 °C, taken for diesel of 850 (factor 0.9023). It was heavy fuel of 990 (factor 0.9200).
    taken = Indicated(column(767.0), column(902.3), column(902.3 * 0.85), column(0.9023))
    assert weighing.reweighed(taken, 990) == approx([910.8], abs=0.3)


def test_with_no_temperature_only_the_density_changes():
    taken = Indicated(column(850 + 40), column(1000), column(850), column(NAN))  # 40 kg came by a mass flow
    assert weighing.reweighed(taken, 990) == approx([1030])
    assert weighing.reweighed(taken, None) == approx([890])


def test_a_calibration_multiplies_only_what_passed_the_meter():
    assert weighing.calibrated(column(360, 100), 1.1, column(0, 80)) == approx([396, 22 + 80])


def test_a_shared_meter_goes_by_work_and_else_by_rating():
    small, large = weighing.shares([engine(mcr_kw=100), engine(mcr_kw=400)], [column(30, 0), column(10, 0)])
    assert (small, large) == (approx([0.75, 0.2]), approx([0.25, 0.8]))


def test_the_curve_is_read_at_the_load_while_running():
    curved = engine(mcr_kw=1000, sfc_g_kwh=((25, 240), (75, 200)))
    assert weighing.curve_kg(curved, column(250, 900), column(0.5, 1)) == approx([250 * 0.220, 900 * 0.200])
    assert weighing.curve_kg(engine(sfc_g_kwh=180), column(500), column(2)) == approx([90])
