"""Files that overlap: each row counts once, and no time is covered twice."""

from itertools import pairwise, permutations

import pytest

from tests.support import ask, invoke

DAYS = ["01T12:00,24,20", "02T12:00,24,21", "02T15:00,3,2", "03T11:00,20,18", "04T12:00,25,23"]


@pytest.fixture
def bring(bare, saved):
    def imported(rows, header="hours_under_way,hfo_t", code=0):
        path = saved(f"time,{header}\n" + "".join(f"2025-03-{row}\n" for row in rows))
        if code:
            return invoke("import", path, code=code).stderr
        done = ask("import", path)
        return tuple(done[key] for key in ("added", "corrected", "withdrawn"))

    return imported


def standing():
    """(hours covered, tonnes) of each report."""
    reports = [row["record"] for row in ask("log", "list")["records"]]
    spans = sorted({(report["at_s"], report["end_s"]) for report in reports})
    assert all(before[1] <= after[0] for before, after in pairwise(spans))
    return [((r["end_s"] - r["at_s"]) / 3600, sum(b["mass_t"] for b in r.get("burns", []))) for r in reports]


@pytest.mark.parametrize("parts", list(permutations([DAYS[:2], DAYS[2:4], DAYS[3:]])))
def test_parts_in_any_order_end_as_the_whole(bring, parts):
    for part in parts:
        bring(part)
    assert standing() == [(24, 20), (24, 21), (3, 2), (20, 18), (25, 23)]
    assert bring(DAYS) == (0, 0, 0)


def test_a_longer_file_adds_only_its_new_rows(bring):
    bring(DAYS[:3])
    assert bring(DAYS) == (2, 0, 0)


def test_a_changed_row_is_a_correction(bring):
    bring(DAYS)
    assert bring(["02T12:00,24,12"]) == (0, 1, 0)
    assert ask("totals")["fuel_t"] == {"hfo": pytest.approx(75)}


def test_a_corrected_time_moves_the_row(bring):
    bring(DAYS)
    assert bring([row.replace("03T11", "03T12") for row in DAYS]) == (0, 2, 0)
    assert standing()[3:] == [(21, 18), (24, 23)]


def test_a_row_put_in_shortens_the_next(bring):
    bring(DAYS[:2] + DAYS[3:])
    assert bring(DAYS) == (1, 1, 0)
    assert standing()[2:4] == [(3, 2), (20, 18)]


def test_a_copy_that_was_deleted_is_withdrawn(bring):
    bring([*DAYS, DAYS[1]])
    assert bring(DAYS) == (0, 0, 1)


def test_a_file_that_lacks_a_report_is_a_question(bring):
    bring(DAYS)
    assert "2025-03-03 11:00 that this file lacks" in bring(DAYS[:3] + DAYS[4:], code=2)


def test_a_file_of_distances_completes_a_file_of_fuel(bring):
    bring(DAYS[:2])
    assert bring(["01T12:00,300", "02T12:00,310"], "distance_nm") == (2, 0, 0)
    assert bring(DAYS[:2]) == (0, 0, 0)
    totals = ask("totals")
    assert (totals["fuel_t"]["hfo"], totals["distance_nm"]) == pytest.approx((41, 610))
