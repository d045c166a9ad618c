"""Each row holds its own amounts, and must be read as it stands, however its figures rise or fall."""

from datetime import date, timedelta

import pytest

from keelwatch.importing.answers import Answers, answered
from keelwatch.importing.plan import plan, read

HEADERS = {
    "plain": ("Date,Distance,Hours,HFO,MGO", ()),
    "our own": ("time,distance_nm,hours_under_way,hfo_t,diesel_t", ()),
    "OVD": ("Date_UTC,Distance,Time_Elapsed_Sailing,ME_Consumption_HFO,AE_Consumption_MGO", ()),
    "mapped": ("Date,Miles,Steaming hrs,FO,MGO cons", ("FO=hfo",)),
}
# Miles, hfo and diesel. Where a list is short, its last figure goes on.
FIGURES = {
    "steady": ([300] * 5, [20], [1]),
    "falling fuel": ([300] * 3, [25, 24, 23], [1]),
    "falling fuel, for long": ([300] * 14, range(30, 16, -1), [1]),
    "fuel that falls far": ([300] * 3, [24, 16, 8], [1.5]),
    "falling diesel": ([150] * 7, [6], [1.5, 1.4, 1.3, 1.2, 1.1, 1, 0.9]),
    "rising fuel": ([300] * 7, [6, 6.5, 7, 7.5, 8, 8.5, 9], [1]),
    "round fuel": ([300] * 3, [10, 20, 30], [1]),
    "two rows": ([100, 200], [10, 20], [1]),
    "round miles": ([100, 200, 300], [25, 24, 23], [1]),
    "round miles and fuel": ([100, 200, 300, 400], [5, 10, 15, 20], [1]),
    "rising miles": (range(150, 250, 10), [15], [1]),
    "falling miles": (range(290, 190, -10), [15], [1]),
    "a row that is the sum of the others": ([100, 100, 200, 400], [10, 10, 20, 40], [1, 1, 3, 5]),
    "up and down": ([310, 176, 275], [11.4, 24.7, 14.7], [3]),
}


@pytest.mark.parametrize("figures", FIGURES)
@pytest.mark.parametrize("header", HEADERS)
def test_each_row_gives_its_own_figures(bare, saved, header, figures):
    (names, pairs), (miles, *fuels) = HEADERS[header], FIGURES[figures]
    hfo, diesel = ([*own, *[own[-1]] * (len(miles) - len(own))] for own in fuels)
    rows = list(zip(miles, [24] * len(miles), hfo, diesel, strict=True))
    lines = (",".join(map(str, (date(2025, 3, 13) + timedelta(n), *row))) for n, row in enumerate(rows))
    path = saved("\n".join([names, *lines]))
    reports = plan(bare, read(bare, [path], answered(Answers(), pairs))).reports
    found = [(r.distance_nm, r.hours_under_way, {b.kind: b.mass_t for b in r.burns}) for r in reports]
    assert found == [(nm, hours, {"hfo": hfo_t, "diesel": diesel_t}) for nm, hours, hfo_t, diesel_t in rows]
    assert {report.end_s - report.at_s for report in reports} == {86_400}


@pytest.mark.parametrize(
    ("miles", "hfo"),
    [
        ((100, 200, 300), (20, 20, 20)),
        ((300, 300, 300), (10, 20, 30)),
        ((300, 290), (20, 41)),
        ((280, 275, 290), (18, 37, 55)),
        ((42, 85, 126, 170), (1.4, 2.9, 4.3, 5.8)),
        ((280, 275, 290, 285), (18, "", 55, 74)),
    ],
)
def test_what_may_be_a_running_total_is_never_summed_in_silence(bare, saved, miles, hfo):
    rows = "".join(f"2025-03-{13 + n},{nm},{t}\n" for n, (nm, t) in enumerate(zip(miles, hfo, strict=True)))
    reading = read(bare, [saved("Date,Miles,HFO\n" + rows)], Answers())
    assert "=running" in " ".join([*map(str, reading.questions), *reading.warnings])


@pytest.mark.parametrize("junk", ["Day no", "Freight", "Deck cargo", "Squat", "Sum"])
def test_another_column_changes_nothing(bare, saved, junk):
    path = saved(f"Date,{junk},Miles,HFO\n2025-03-13,20,300,20\n2025-03-14,21,290,21\n")
    reports = plan(bare, read(bare, [path], Answers())).reports
    found = [(r.end_s % 86_400, r.distance_nm, r.hours_under_way, r.cargo_t) for r in reports]
    assert found == [(43_200, 300, None, None), (43_200, 290, None, None)]
