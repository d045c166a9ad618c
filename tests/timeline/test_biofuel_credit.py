"""How many tonnes get a biofuel's factor."""

from dataclasses import replace

import pytest

from keelwatch.ship.model import Fuel
from keelwatch.timeline.biofuel import Supply, limit_credit, supplies
from tests.timeline.tiny import (
    AUX,
    FUELS,
    MAIN,
    about,
    h,
    letters,
    marks,
    metered,
    note,
    offload,
    rows,
    ship,
    sounding,
)

B30 = Fuel(kind="hfo", bio_mass_pct=30, bio_lcv_mj_kg=37, bio_intensity_g_mj=15)


def bio(name, *kg, **changes):
    return replace(metered(name, MAIN, *kg), **{"fuel": "b30", "spec": B30, "cf": 2.3} | changes)


def supply(*lots, number=None):
    return Supply("b30", number, tuple((h(at_h), mass_t) for at_h, mass_t in lots))


def test_a_supply_feeds_only_its_own_biofuel_and_its_own_note():
    burned = [
        bio("main", 5),
        bio("main", 5, delivery=note(0, 9)),
        bio("main", 5, delivery=note(0, 9, number="N2")),
        bio("main", 5, fuel="b20"),
        bio("main", 5, spec=None),
        bio("main", 5, spec=FUELS["hfo"]),
    ]
    assert marks(map(supply().feeds, burned)) == "xxx..."
    assert marks(map(supply(number="N1").feeds, burned)) == ".x...."


@pytest.mark.parametrize(
    ("lots", "before_kg", "expected"),
    [
        ([(0, 9)], 0, (400, 400, 400, 400)),
        ([(0, 1)], 300, (400, 300, 0, 0)),
        ([(0, 0.5), (6, 0.3)], 0, (400, 100, 0, 300)),
        ([(3, 9)], 0, (0, 400, 400, 400)),
        ([(0, 2), (3, -1.4)], 0, (400, 200, 0, 0)),
    ],
)
def test_only_what_is_on_board_gets_the_credit(lots, before_kg, expected):
    burned = [bio("main", *[300] * 4), bio("wing", *[100] * 4), metered("aux", AUX, *[70] * 4)]
    assert supply(*lots).credited_kg(rows([0, 2, 4, 6, 8], burned=burned), before_kg) == about(*expected)


def test_the_rest_becomes_a_column_of_the_fossil_kind():
    before = rows(
        [0, 2, 4, 6, 8],
        burned=[bio("main", 400, 0, 400, 400, delivery=note(0, 0.5)), metered("aux", AUX, 7, 7, 7, 7)],
    )
    kept, aux, fossil = limit_credit(before, supply((0, 0.5)), 0).burned
    assert (kept.kg, kept.cf, letters(kept.source), aux.kg) == (
        about(400, 0, 100, 0),
        2.3,
        "mmm-",
        about(7, 7, 7, 7),
    )
    assert (fossil.kg, fossil.cf, letters(fossil.source)) == (about(0, 0, 300, 400), 3.114, "--mm")
    assert (fossil.spec, fossil.delivery) == (Fuel(kind="hfo"), None)


@pytest.mark.parametrize(
    ("mass_t", "columns"),
    [(9, ["mm"]), (0.8 - 1e-13, ["mm"]), (0.7, ["mm", "-m"]), (0.4 + 1e-13, ["m-", "-m"])],
)
def test_rounding_dust_makes_no_column_and_no_source(mass_t, columns):
    after = limit_credit(rows([0, 2, 4], burned=[bio("main", 400, 400)]), supply((0, mass_t)), 0)
    assert [letters(b.source) for b in after.burned] == columns


def found(notes, soundings=(), offloads=()):
    return [*supplies(notes, soundings, offloads, lambda _: ship(fuels=FUELS | {"b30": B30}))]


def test_a_note_of_biofuel_is_a_supply_of_its_own_unless_its_table_is_one():
    notes = [
        note(1, 50),
        note(2, 60, number="N2", bio_mass_pct=24),
        note(3, 70, "b30"),
        note(4, 80, "b30", bio_mass_pct=30),
    ]
    assert found(notes) == [Supply("hfo", "N2", ((h(2), 60),)), supply((3, 70), (4, 80))]


def test_the_first_sounding_before_the_first_note_opens_the_account():
    notes = [note(10, 70, "b30"), note(30, 5, "b30")]
    offloads = [offload(at_h, at_h / 2, "b30") for at_h in (4, 6, 10, 12)] + [offload(14, 9)]
    soundings = [sounding(2, 900), sounding(4, 40, "b30"), sounding(8, 30, "b30"), sounding(10, 99, "b30")]
    opened = supply((6, -3), (10, -5), (10, 70), (12, -6), (30, 5))
    assert found(notes, soundings, offloads) == [replace(opened, lots=((0, 40), *opened.lots))]
    assert found(notes, soundings[3:], offloads) == [supply((10, 70), (12, -6), (30, 5))]
