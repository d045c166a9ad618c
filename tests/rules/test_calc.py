import doctest
import subprocess
import sys

import pytest
from pytest import approx

from tests.support import ROOT, ask, invoke

# The first three are ShipCalc's test figures and the next four the Open IMO CII Calculator's.
# The last four are worked by the rule: the 2030 factor, a cap, a floor and a band that calculators miss.
CASES = [
    ("bulk_carrier", 32987, 57015, 2024, 45369, "hfo=5301.2203", 6.3818, 4.8584, "E"),
    ("general_cargo", 5170, 5827, 2023, 13723, "hfo=389.8523", 15.1818, 19.2409, "A"),
    ("container", 9957, 13710, 2023, 66674, "hfo=5757.2254", 19.6127, 17.8753, "D"),
    ("ro_ro_passenger", 25000, None, 2024, 150000, "diesel=19000", 16.2437, 17.8413, "B"),
    ("ro_ro_passenger", 25000, None, 2026, 150000, "diesel=19000", 16.2437, 17.0739, "C"),
    ("ro_ro_passenger", 25000, None, 2023, 150000, "diesel=12500 lfo=10000", 19.0893, 18.225, "C"),
    ("bulk_carrier", None, 25000, 2025, 150000, "diesel=10000", 8.5493, 7.9389, "D"),
    ("ro_ro_passenger", 25000, 5000, 2030, 150000, "hfo=21000", 17.4384, 15.0596, "D"),
    ("bulk_carrier", 200000, 400000, 2024, 70000, "hfo=15000", 1.6682, 1.8095, "B"),
    ("lng_carrier", 30000, 20000, 2024, 50000, "hfo=8000", 24.912, 18.759, "D"),
    ("vehicle_carrier", 45000, 15000, 2024, 80000, "hfo=9000", 7.785, 6.0623, "E"),
]
FERRY = "calc cii --type ro_ro_passenger --gt 25000 --year 2023 --distance 150000"


@pytest.mark.parametrize(
    ("kind", "gt", "dwt", "year", "miles", "fuels", "attained", "required", "rating"), CASES
)
def test_worked_cases(kind, gt, dwt, year, miles, fuels, attained, required, rating):
    options = {"--type": kind, "--gt": gt, "--dwt": dwt, "--year": year, "--distance": miles}
    words = [f"{name}={value}" for name, value in options.items() if value]
    cii = ask("calc", "cii", *words, *(f"--fuel={fuel}" for fuel in fuels.split()))
    assert (cii["attained"], cii["required"]) == approx((attained, required), abs=6e-5)
    assert (cii["rating"], cii["applicable"], cii["reason"]) == (rating, True, None)


def test_the_screen_with_several_fuels_after_one_flag():
    shown = invoke(*FERRY.split(), "--fuel", "Diesel=12500", "other:3.151=10000").stdout
    assert all(text in shown for text in ("rating C", "19.089", "18.225"))


def test_a_small_ship_and_a_late_year_say_why():
    assert "(indicative)" in invoke(*FERRY.split(), "--fuel=hfo=900", "--gt=4999").stdout
    assert (
        "No reduction factor is set for 2031" in invoke(*FERRY.split(), "--fuel=hfo=9", "--year=2031").stdout
    )


@pytest.mark.parametrize(
    ("wrong", "mend"),
    [
        ("--fuel=vlsfo=10", "ISO 8217"),
        ("--fuel=hfo", "KIND=TONNES"),
        ("--fuel=hfo=1,5", "decimal point"),
        ("--fuel=hfo=-1", "out of range"),
        ("--fuel=other=5", "other:CF=TONNES"),
        ("--distance=nan", "out of range"),
        ("--gt=inf", "out of range"),
        ("--gt=0", "out of range"),
        ("--type=tankr", "did you mean 'tanker'"),
        ("--type=tanker", "--dwt"),
    ],
)
def test_a_wrong_call_gets_its_mend(wrong, mend):
    result = invoke(*FERRY.split(), "--fuel=hfo=1", wrong, "--json", code=2)
    assert mend in result.stderr
    assert not result.stdout


def test_the_documented_examples_hold():
    result = doctest.testfile(str(ROOT / "docs" / "rules.md"), module_relative=False)
    assert result.attempted and not result.failed


def test_the_api_loads_nothing_else_of_the_daemon():
    code = "import sys, keelwatch.rules; print(*(m for m in sys.modules if m.startswith('keelwatch')))"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name for name in loaded if not name.startswith("keelwatch.rules")} == {"keelwatch"}
