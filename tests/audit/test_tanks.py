import numpy as np
import pytest

from keelwatch._base.times import DAY_S, parse_time
from keelwatch.audit.tanks import overall, reconcile, reconciliation_alarms
from keelwatch.records import store
from keelwatch.records.model import Bunker, Sounding
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.ships import Small, simulated


def checked(ship):
    with open_books(ship) as books:
        return reconcile(books, 0, np.inf), reconciliation_alarms(books)


def sounded(run, every_days, error_pct):
    fuel = {"fuel": next(iter(run.ship.fuels)), "kind": "diesel"}
    times_s = np.arange(run.truth.start_s, run.truth.end_s, every_days * DAY_S).tolist()
    errors = np.random.default_rng(1).uniform(-error_pct, error_pct, len(times_s)).tolist()
    records = [
        Sounding(at_s=at_s, mass_t=run.truth.stock_kg(at_s) / 1000 * (1 + error / 100), **fuel)
        for at_s, error in zip(times_s, errors, strict=True)
    ]
    records += [
        Bunker(at_s=note.time_s, number=str(n), mass_t=note.kg / 1000, **fuel)
        for n, note in enumerate(run.truth.bunkers)
    ]
    store.append(run.ship, records)
    return checked(run.ship)


@pytest.mark.parametrize(
    ("name", "days", "every_days"), [("ropax", 29, 28), ("ropax", 57, 1), ("trawler", 113, 7)]
)
def test_a_meter_3_per_cent_low_is_caught(tmp_path, name, days, every_days):
    run = simulated(tmp_path, name, days=days, step_s=120, meters_low_pct=3)
    balances, alarms = sounded(run, every_days, 0.5)
    assert [key for key, _, _ in alarms] == [f"reconciliation:{next(iter(run.ship.fuels))}"]
    assert "less than the books" in alarms[0][1]
    assert overall(balances)[0].difference_pct == pytest.approx(-100 * 3 / 97, abs=0.7)


def test_rough_daily_soundings_of_true_meters_raise_no_alarm(tmp_path):
    balances, alarms = sounded(simulated(tmp_path, days=57, step_s=120), 1, 1.0)
    assert max(abs(balance.difference_pct) for balance in balances) > 5
    assert {balance.verdict for balance in balances} == {"agrees"}
    assert alarms == []


def small(tmp_path, closing_t, closing_at="2026-03-01T10:00", fuel="mgo"):
    """300 kg an hour for ten hours, from 10 t, with 2 t delivered."""
    ship = Small(tmp_path, total="total")
    ship.replay(m__total=[5.0 * minute for minute in range(601)])
    ship.run("log", "sounding", "--fuel", "mgo", "--mass-t", 10, "--at", "2026-03-01")
    ship.run("log", "bunker", "--number", "B1", "--fuel", fuel, "--mass-t", 2, "--at", "2026-03-01T05:00")
    ship.run("log", "sounding", "--fuel", fuel, "--mass-t", closing_t, "--at", closing_at)
    return checked(load_ship(ship.config))


@pytest.mark.parametrize("fuel", ["mgo", "diesel"])
def test_the_sum_by_hand(tmp_path, fuel):
    (balance,), alarms = small(tmp_path, 8.4, fuel=fuel)
    figures = (balance.expected_t, balance.difference_t, balance.difference_pct)
    assert figures == pytest.approx((9, -0.6, -20), rel=0.001)
    assert alarms == [("reconciliation:mgo", balance.text, parse_time("2026-03-01T10:00"))]


@pytest.mark.parametrize(("closing_t", "verdict"), [(8.0, "incomplete"), (9.6, "differs"), (6.0, "differs")])
def test_a_gap_explains_only_a_shortage_that_fits_in_it(tmp_path, closing_t, verdict):
    (balance,), alarms = small(tmp_path, closing_t, "2026-03-01T15:00")
    assert (balance.verdict, bool(alarms)) == (verdict, verdict == "differs")
    assert "unrecorded for 5.0 h" in balance.text


def test_soundings_alone_prove_nothing(tmp_path):
    ship = Small(tmp_path, total="total")
    for day, mass_t in ((1, 10), (9, 4)):
        ship.run("log", "sounding", "--fuel", "mgo", "--mass-t", mass_t, "--at", f"2026-03-0{day}")
    (balance,), alarms = checked(load_ship(ship.config))
    assert (balance.verdict, alarms) == ("incomplete", [])
