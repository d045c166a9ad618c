"""Intervals, adjustments and events into the ledger and back."""

import json

import numpy as np
import pytest

from keelwatch.ledger import metered
from keelwatch.ledger.entries import draft
from keelwatch.ledger.errors import DamagedError
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.model.alarm import Event
from keelwatch.model.metered import Adjustment, Coverage, Intervals, Layout, Metered
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG, RUNNING_H, SUPPLY_KG
from keelwatch.model.source import Source

FUEL, HOURS = FUEL_KG.of("main"), RUNNING_H.of("main")
WIDE = Layout((DISTANCE_NM, FUEL), (HOURS, SUPPLY_KG.of("main")), {"main": 860.0})
NARROW = Layout((FUEL,), (), {})
BRIDGE = Adjustment(FUEL, 10, 20.5, 3.5, Source.BRIDGED, 4.0, 875.0, Mode.PASSAGE, 6.0)


def intervals(*rows):
    """Each row is a start, an end, the letters of its sources, and its values."""
    start_s, end_s, letters, values = zip(*rows, strict=True)
    sources = np.array([list(row.encode()) for row in letters], np.uint8)
    modes = np.full(len(rows), Mode.PASSAGE, np.uint8)
    return Intervals(np.array(start_s), np.array(end_s), modes, sources, np.array(values, float))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ledger.db"


def book(path, layout, *rows, adjustments=(), events=()):
    out = Metered([intervals(*rows)] if rows else [], list(adjustments), list(events))
    with Writer(path) as writer, writer.transaction() as transaction, Reader(path) as ledger:
        transaction.append(metered.drafts(out, number := metered.layout_number(ledger, transaction, layout)))
    return number


def test_the_entries_are_those_of_format_1(path):
    rows = [(0.0, 60.0006, "me", [0.2, 6, 0.5, 9]), (60.0006, 120, "-b", [0, 7, 0, 9])]
    book(
        path,
        WIDE,
        *rows,
        adjustments=[BRIDGE, Adjustment(DISTANCE_NM, 1, 2, 3, Source.ESTIMATED)],
        events=[Event(5, "a", "b", "c")],
    )
    with Reader(path) as ledger:
        found = [(e.kind, e.start_ms, e.end_ms, json.loads(e.body)) for e in ledger.after(0, 9)]
    assert found == [
        (
            "layout",
            0,
            0,
            {
                "quantities": ["distance_nm", "fuel_kg:main"],
                "details": ["running_h:main", "supply_kg:main"],
                "density_kg_m3": {"main": 860},
            },
        ),
        ("interval", 0, 60001, {"layout": 1, "mode": "passage", "sources": "me", "values": [0.2, 6, 0.5, 9]}),
        (
            "interval",
            60001,
            120000,
            {"layout": 1, "mode": "passage", "sources": "-b", "values": [0, 7, 0, 9]},
        ),
        (
            "adjustment",
            10000,
            20500,
            {
                "quantity": "fuel_kg:main",
                "start_s": 10,
                "end_s": 20.5,
                "amount": 3.5,
                "source": "bridged",
                "standard_l": 4,
                "density_kg_m3": 875,
                "mode": "passage",
                "blind_s": 6,
            },
        ),
        (
            "adjustment",
            1000,
            2000,
            {"quantity": "distance_nm", "start_s": 1, "end_s": 2, "amount": 3, "source": "estimated"},
        ),
        ("event", 5000, 5000, {"at_s": 5, "type": "a", "subject": "b", "text": "c"}),
    ]


def test_each_layout_is_written_once_and_read_as_its_own_table(path):
    assert book(path, WIDE, (0, 60, "me", [1, 2, 3, 4])) == 1
    assert book(path, NARROW, (60, 120, "b", [5])) == 3
    assert book(path, WIDE, (120, 180.5, "-m", [6, 7, 8, 9])) == 1
    with Reader(path) as ledger:
        (wide, one), (narrow, other) = metered.read_intervals(ledger, 0, 999)
        assert [metered.last_layout(ledger, at_s) for at_s in (0, 60, 61, 121)] == [None, WIDE, NARROW, WIDE]
    assert (wide, narrow) == (WIDE, NARROW)
    assert [column.tolist() for column in one] == [
        [0, 120],
        [60, 180.5],
        [4, 4],
        [list(b"me"), list(b"-m")],
        [[1, 2, 3, 4], [6, 7, 8, 9]],
    ]
    assert [column.tolist() for column in other] == [[60], [120], [4], [list(b"b")], [[5]]]


def test_adjustments_and_events_come_back_whole(path):
    plain = Adjustment(FUEL_KG.of("a:b"), 30, 40, -1, Source.ESTIMATED)
    events = [Event(9, "a", "b", "c", True), Event(0, "of_another_release", "", "d")]
    book(path, NARROW, adjustments=[BRIDGE, plain], events=events)
    with Reader(path) as ledger:
        assert metered.read_adjustments(ledger, 0, 99) == [BRIDGE, plain]
        assert metered.read_adjustments(ledger, 0, 99, after_seq=2) == [plain]
        assert metered.read_events(ledger) == events[::-1]


def test_coverage_tells_held_time_from_estimates(path):
    rows = [(200, 260, "me", [1, 1, 0.01, 1]), (0, 60, "-m", [0, 1, 0, 1]), (60, 120, "-p", [0, 1, 0, 1])]
    adjustments = [
        BRIDGE,
        BRIDGE._replace(start_s=100, end_s=150),
        Adjustment(DISTANCE_NM, 5, 9, 1, Source.BRIDGED),
    ]
    book(path, WIDE, *rows, adjustments=adjustments)
    with Reader(path) as ledger:
        assert metered.coverage(ledger, 500) == Coverage(
            time=[(0, 120), (200, 260)],
            held={FUEL: [(0, 150)], DISTANCE_NM: [(200, 260)], HOURS: [(200, 260)]},
            provisional={FUEL: [(200, 260)], DISTANCE_NM: [(5, 9)]},
        )
        assert metered.coverage(ledger, 86400) == metered.coverage(ledger, 0, ledger.head.seq) == Coverage()


@pytest.mark.parametrize("wrong", [{"layout": 9}, {"mode": "flying"}, {"sources": "mm"}, {"values": [1, 2]}])
def test_an_interval_that_does_not_fit_its_layout_is_damage(path, wrong):
    book(path, NARROW)
    with Writer(path) as writer, writer.transaction() as transaction:
        body = {"layout": 1, "mode": "berth", "sources": "m", "values": [1]} | wrong
        transaction.append([draft("interval", 0, 60, body)])
    with Reader(path) as ledger, pytest.raises(DamagedError, match="does not fit its layout"):
        metered.read_intervals(ledger, 0, 99)
