import pytest

from keelwatch._base.times import DAY_S, iso, parse_time, year_span
from keelwatch.records import store
from keelwatch.records.model import Catch
from keelwatch_simulators.plants import Options, simulate
from tests.ships import simulated
from tests.support import ask, invoke

# A bulk carrier of 60,000 t: 4745 · 60000^−0.622, less 11 % in 2026. C ends at 1.06 times that.
REQUIRED_2026 = 4745 * 60000**-0.622 * 0.89


def bulker(folder, days, start="2026-01-01", extra=""):
    """Noon reports only; `days` are pairs of miles and tonnes of HFO."""
    config, file = folder / "ship.toml", folder / "noon.csv"
    config.write_text(f'[ship]\nname = "B"\ntype = "bulk_carrier"\ndeadweight_t = 60000\n{extra}')
    rows = [f"{iso(parse_time(start) + n * DAY_S)},{nm},{t}" for n, (nm, t) in enumerate(days, 1)]
    file.write_text("\n".join(["time,distance_nm,hfo_t", *rows]))
    invoke("import", file, "--config", config)
    return ["--config", config]


@pytest.mark.parametrize(
    ("start", "days", "basis"), [("2026-01-01", 181, "average"), ("2025-06-30", 366, "season")]
)
def test_the_forecast_of_30_june_holds(tmp_path, start, days, basis):
    truth = simulate("ropax", *year_span(2026), step_s=DAY_S, seed=8, faults=False, options=Options()).truth
    final = sum(truth.fuel_kg.values()) * 3206 / 6721 / truth.distance_nm
    found = ask("forecast", "--config", simulated(tmp_path, "ropax", start, days, seed=8, step_s=300).config)
    assert (found["basis"], found["rating"]) == (basis, "A")
    assert found["attained"] == pytest.approx(final, rel=0.01)
    assert 0.94 * final < found["low"] < final < found["high"] < 1.06 * final


def test_the_budget_and_the_later_years_by_hand(tmp_path):
    ship = bulker(tmp_path, [(300, 26)] * 100)
    found = ask("forecast", *ship)
    assert found["attained"] == pytest.approx(26 * 3.114e6 / 60000 / 300)
    left_t = 1.06 * REQUIRED_2026 * 60000 * 300 * 365 / 3.114e6 - 2600
    assert found["budget"]["fuel_t_per_day"] == pytest.approx(left_t / 265)
    assert found["budget"]["fuel_kg_per_nm"] == pytest.approx(1000 * left_t / 265 / 300)
    # 4.498 against C's limits of 4.634 in 2027 and 4.493 in 2028.
    assert (found["rating"], found["first_worse_year"]) == ("C", 2028)
    assert "falls to D in 2028" in invoke("forecast", *ship).stdout


def test_a_letter_out_of_reach_is_said_so(tmp_path):
    budget = ask("forecast", "--target", "a", *bulker(tmp_path, [(300, 30)] * 350))["budget"]
    assert (budget["fuel_t"], "out of reach" in budget["text"]) == (0, True)


def test_last_years_season_is_scaled_to_this_years_level(tmp_path):
    days = [(300, 20)] * 181 + [(300, 30)] * 184 + [(300, 22)] * 181
    found = ask("forecast", *bulker(tmp_path, days, "2025-01-01"))
    assert found["fuel_t"] == pytest.approx(181 * 22 + 184 * 33)


def test_a_year_with_a_missing_part_says_so_in_its_one_line(tmp_path):
    found = ask("forecast", *bulker(tmp_path, [(300, 26)] * 30, "2026-06-01"))
    assert "not recorded" in found["text"]


def test_a_few_days_give_no_forecast(tmp_path):
    found = ask("forecast", *bulker(tmp_path, [(300, 26)] * 13))
    assert (found["attained"], found["budget"], found["text"][:15]) == (None, None, "Too little data")


def test_a_year_past_the_table_gets_a_figure_and_no_letter(tmp_path):
    found = ask("forecast", *bulker(tmp_path, [(300, 26)] * 30, "2031-01-01"))
    assert found["attained"] == pytest.approx(4.498)
    assert found["rating"] is None
    assert "No reduction factor" in found["notes"][0]
    assert "a CII of 4.50" in found["text"]


@pytest.mark.parametrize(
    ("ratings", "fuel_t", "days", "due"),
    [
        ('2024 = "D", 2025 = "D"', 29, 365, True),
        ('2024 = "D", 2025 = "D"', 29, 100, False),
        ('2024 = "C", 2025 = "D"', 29, 365, None),
        ('2025 = "E"', 20, 100, True),
    ],
)
def test_when_corrective_action_is_due(tmp_path, ratings, fuel_t, days, due):
    ship = bulker(tmp_path, [(300, fuel_t)] * days, extra=f"[cii]\nratings = {{ {ratings} }}")
    plan = ask("seemp", "plan", *ship)
    assert (plan["corrective"] and plan["corrective"]["due"]) is due
    assert [each["year"] for each in plan["required"]] == [2026, 2027, 2028]
    assert plan["required"][0]["required"] == pytest.approx(REQUIRED_2026)


def test_an_earlier_rating_comes_from_the_ledger(tmp_path):
    ship = bulker(tmp_path, [(300, 40)] * 365 + [(300, 20)] * 20, "2025-01-01")
    assert "Rated E in 2025" in ask("seemp", "plan", *ship)["corrective"]["text"]


def test_a_trawler_is_held_against_its_own_past(tmp_path):
    run = simulated(tmp_path, "trawler", days=150, step_s=300)
    lean_s = run.truth.end_s - 91 * DAY_S
    hauls = [Catch(at_s=h.time_s, mass_kg=h.kg / (1.25 if h.time_s > lean_s else 1)) for h in run.truth.hauls]
    store.append(run.ship, hauls)
    found = ask("forecast", "--config", run.config)
    assert (found["rating"], found["catch"]["verdict"]) == (None, "worse")
    assert found["catch"]["low_pct"] < 25 < found["catch"]["high_pct"] < 40
    (goal,) = ask("seemp", "plan", "--config", run.config)["goals"]
    litres = sum(run.truth.fuel_kg.values()) / 0.84
    assert goal["value"] == pytest.approx(litres / sum(haul.mass_kg for haul in hauls), rel=0.01)
    assert goal["met"] is False


def test_a_goal_is_not_attained_on_a_part_of_the_year(tmp_path):
    ship = bulker(tmp_path, [(300, 26)] * 31, "2025-12-01", '[plan]\nrating = "C"\n')
    assert (
        ask("seemp", "plan", *ship)["goals"][0]["text"]
        == "Goal: CII rating C or better. So far: C. This meets the goal."
    )
