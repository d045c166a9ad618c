import csv

import numpy as np
import pytest

from keelwatch_simulators.crew import ORDINARY, paperwork
from keelwatch_simulators.plants import Misfortune, simulate
from tests.support import invoke

DAY_S = 86400
START_S = 1_735_689_600  # 2025; with seed 1 she is at sea for the first two days
FROM_S, TO_S = START_S + 6 * 3600, START_S + 30 * 3600
FIRST, LAST = 6, 30  # the same, as readings


def read(*lies):
    run = simulate("deepsea", START_S, START_S + 2 * DAY_S, step_s=3600, misfortunes=lies)
    return {name: values for name, (_, values) in run.readings.items()}


@pytest.fixture(scope="module")
def sound():
    return read()


@pytest.mark.parametrize(
    ("kind", "size", "part", "counted", "flowed"),
    [
        ("dead_meter", 0, "both", 0, 0),
        ("high_meter", 1.2, "counter", 1.2, 1),
        ("mis_scaled_meter", 10, "flow", 1, 10),
        ("drifting_meter", 0.8, "both", 0.9, 0.9),
    ],
)
def test_a_meter_lies_for_its_span_and_its_counter_never_makes_it_up(
    sound, kind, size, part, counted, flowed
):
    lied = read(Misfortune(kind, "main_meter", FROM_S, TO_S, size, part))
    gained, true = (np.diff(readings["main_meter.total"]) for readings in (lied, sound))
    assert gained[FIRST:LAST].sum() == pytest.approx(counted * true[FIRST:LAST].sum(), rel=0.01)
    assert np.r_[gained[:FIRST], gained[LAST:]] == pytest.approx(np.r_[true[:FIRST], true[LAST:]], abs=2)
    shares = lied["main_meter.flow"] / sound["main_meter.flow"]
    assert shares[FIRST:LAST].mean() == pytest.approx(flowed, rel=0.01) and (shares[LAST:] == 1).all()
    assert (lied["boiler_meter.total"] == sound["boiler_meter.total"]).all()


def test_a_frozen_gateway_repeats_all_its_devices_and_then_catches_up(sound):
    lied = read(Misfortune("frozen", "gateway of main_meter", FROM_S, TO_S))
    for name in ("main_meter.flow", "genset_meter.total"):
        assert set(lied[name][FIRST:LAST]) == {sound[name][FIRST]}
        assert (lied[name][LAST:] == sound[name][LAST:]).all()
    assert (lied["shaft_meter.power"] == sound["shaft_meter.power"]).all()


def test_jamming_takes_both_receivers_and_spoofing_moves_the_one_named(sound):
    jammed = read(Misfortune("jamming", "receivers", FROM_S, TO_S))
    assert len(jammed["gps.lat"]) == len(jammed["gps_spare.sog"]) == 49 - 24
    spoofed = read(Misfortune("spoofed_to_point", "gps", FROM_S, TO_S, 60))
    assert spoofed["gps.lat"][FIRST:LAST] == pytest.approx(sound["gps.lat"][FIRST] + 1, abs=0.01)
    assert not spoofed["gps.sog"][FIRST:LAST].any()
    assert (spoofed["gps_spare.lat"] == sound["gps_spare.lat"]).all()


def test_the_command_writes_a_lie(tmp_path, sound):
    out, span = tmp_path / "a.csv", ("--from", "2025-01-01", "--days", 2, "--step-s", 3600)
    invoke("sim", "deepsea", "--out", out, *span, "--lie", "dead_meter,main_meter,from=2025-01-01T06:00Z")
    totals = [float(row["main_meter.total"]) for row in csv.DictReader(out.read_text().splitlines())]
    assert totals[:FIRST] == sound["main_meter.total"][:FIRST].tolist()
    assert set(totals[FIRST:]) == {sound["main_meter.total"][FIRST]}


@pytest.fixture(scope="module")
def truth():
    return simulate("deepsea", START_S, START_S + 90 * DAY_S, step_s=DAY_S).truth


def hfo_t(reports):
    return sum(t for report in reports for (_, fuel), t in report.fuel_t.items() if fuel == "hfo")


def test_ordinary_papers_are_off_by_no_more_than_stated(truth):
    true_t = sum(truth.fuel_by_kind_kg["hfo"].values()) / 1000
    errors = [hfo_t(paperwork(truth, seed, ORDINARY).reports) / true_t - 1 for seed in range(10)]
    assert 0.015 < max(map(abs, errors)) < 0.03
    papers = paperwork(truth)
    first, *_, last = (sounding.kg for sounding in papers.soundings if sounding.fuel == "hfo")
    delivered_kg = sum(note.kg for note in papers.notes if note.fuel == "hfo")
    assert first + delivered_kg - last == pytest.approx(1000 * true_t, abs=10)


def test_a_careless_crew(truth):
    def slipped(kind, target, size=0.0, days=2):
        return paperwork(truth, slips=[Misfortune(kind, target, START_S, START_S + days * DAY_S, size)])

    good = paperwork(truth)
    assert slipped("reports_missing", "rows").reports == good.reports[2:]
    stretched = slipped("reports_skipped", "rows").reports[0]
    assert (stretched.start_s, stretched.fuel_t) == (START_S, good.reports[1].fuel_t)
    assert {fuel for _, fuel in slipped("column_blank", "hfo").reports[0].fuel_t} == {"mgo"}
    assert slipped("column_zero", "distance").reports[0].distance_nm == 0
    extra_t = hfo_t(slipped("typing_error", "hfo", 10).reports) - hfo_t(good.reports)
    assert extra_t == pytest.approx(9 * hfo_t(good.reports[1:2]))
    assert slipped("note_missing", "hfo", days=90).notes == good.notes[1:]
    assert slipped("sounding_mistyped", "hfo", 10).soundings[0].kg == 14_000_000
    assert slipped("soundings_missing", "fuel").soundings == good.soundings[2:]
