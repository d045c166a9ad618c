import zlib
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from keelwatch._base.times import DAY_S, parse_time
from keelwatch.ledger.archive import Archive, append_chunk, day_files, read_chunks
from keelwatch.ledger.packing import pack, unpack
from keelwatch_drivers.readings import Series

T0 = parse_time("2026-03-01")
VALUES = st.one_of(
    st.lists(kind, min_size=1, max_size=30)
    for kind in (
        st.floats(allow_nan=False, allow_infinity=False),
        st.floats(allow_nan=False, allow_infinity=False, width=32),
        st.integers(-(10**9), 10**9).map(lambda n: n / 100),
        st.integers(0, 10**8).map(lambda n: n / 600_000),
    )
)


def block(start_s, values):
    return {
        "m.x": Series((start_s * 1000 + 997 * np.arange(len(values))) / 1000, np.array(values, dtype=float))
    }


@given(VALUES)
def test_packing_loses_nothing(values):
    given_block = block(T0, values)
    found, units = unpack(pack(given_block, {"m.x": "kg"}))
    assert (found["m.x"].value.tolist(), units) == (values, {"m.x": "kg"})
    assert found["m.x"].time_s.tolist() == given_block["m.x"].time_s.tolist()


def test_a_torn_chunk_costs_only_itself(tmp_path):
    file = tmp_path / "day.kwr"
    append_chunk(file, block(T0, [1, 2]), {})
    append_chunk(file, block(T0 + 10, [3, 4]), {})
    file.write_bytes(file.read_bytes()[:-9])
    append_chunk(file, block(T0 + 20, [5, 6]), {})
    assert [found["m.x"].value.tolist() for found, _ in read_chunks(file)] == [[1, 2], [5, 6]]


def test_days_are_cut_at_midnight_and_kept_for_the_set_time(tmp_path):
    ledger = tmp_path / "ledger.db"
    archive = Archive(ledger, {}, keep_days=3)
    for day in range(6):
        archive.add(block(T0 + day * DAY_S - 1, [1, 2, 3]), T0 + day * DAY_S + 2)
        archive.flush()
    assert [file.stem for file in day_files(ledger)] == [
        "2026-03-03",
        "2026-03-04",
        "2026-03-05",
        "2026-03-06",
    ]
    archive.add({}, T0 + 999 * DAY_S)
    assert len(day_files(ledger)) == 3


def values(ledger):
    return [[found["m.x"].value.tolist() for found, _ in read_chunks(file)] for file in day_files(ledger)]


def test_readings_wait_two_minutes_or_until_there_are_100_000(tmp_path):
    archive = Archive(ledger := tmp_path / "ledger.db", {}, keep_days=3)
    archive.add(block(T0, [1]), T0)
    archive.add(block(T0 + 119, [2]), T0 + 119)
    assert values(ledger) == []
    archive.add({}, T0 + 120)
    archive.add({"m.x": Series(T0 + 200 + np.arange(99_999) / 1000, np.zeros(99_999))}, T0 + 300)
    assert values(ledger) == [[[1, 2]]]
    archive.add(block(T0 + 301, [3]), T0 + 301)
    assert [len(chunk) for chunk in values(ledger)[0]] == [2, 100_000]


def test_a_reading_at_midnight_is_the_new_day_s_and_no_days_means_no_archive(tmp_path):
    archive = Archive(ledger := tmp_path / "ledger.db", {}, keep_days=3)
    archive.add({"m.x": Series(np.array([T0 - 0.001, T0, T0 + DAY_S]), np.array([1.0, 2, 3]))}, T0)
    archive.flush()
    assert values(ledger) == [[[1]], [[2]], [[3]]]
    assert [file.stem for file in day_files(ledger, T0 + 5, T0 + 9)] == ["2026-03-01"]
    none = Archive(ledger, {}, keep_days=0)
    none.fault = "from before a restart"
    none.add(block(T0, [4]), T0)
    none.flush()
    assert (values(ledger), none.fault) == ([], None)


def test_the_oldest_days_make_room(tmp_path, monkeypatch):
    archive = Archive(ledger := tmp_path / "ledger.db", {}, keep_days=9)
    for day in range(3):
        archive.add(block(T0 + day * DAY_S, [day]), T0)
    archive.flush()
    monkeypatch.setattr(
        "shutil.disk_usage", lambda _: SimpleNamespace(free=(5 - len(day_files(ledger))) * 10**6)
    )
    assert (archive.make_room(3), values(ledger)) == (3, [[[1]], [[2]]])
    assert (archive.make_room(9), values(ledger)) == (5, [])


@pytest.mark.parametrize("torn", [1, 5, 65_534, 65_535, 65_536, 65_537, 140_000])
def test_a_chunk_is_found_after_any_length_of_rubbish(tmp_path, torn):
    (file := tmp_path / "day.kwr").write_bytes(bytes(torn))
    append_chunk(file, block(T0, [1, 2]), {"m.x": "kg"})
    assert [units for _, units in read_chunks(file)] == [{"m.x": "kg"}]


@pytest.mark.parametrize(
    ("numbers", "stored"),
    [
        # The divisor, the first values, the width and the steps. Steps of 0, -1, 1, -2 become 0, 1, 2, 3.
        ([5, 4, 6], [1, [5], 1, bytes([1, 4])]),
        ([0.5, 0.7], [10, [5], 1, bytes([4])]),
        ([0.01, 3.01], [100, [1], 2, bytes([88, 2])]),
        ([0.001], [1000, [1], 1, b""]),
        ([10, 20, 30, 41], [1, [10, 10], 1, bytes([0, 2])]),
        ([0, 1, 0, 1], [1, [0], 1, bytes([2, 1, 2])]),
        ([1 / 60_000], [60_000, [1], 1, b""]),
        ([2**-20], [-32, [0x35800000], 1, b""]),
        ([2.0**40], [-64, [0x4270000000000000], 1, b""]),
    ],
)
def test_a_column_is_packed_as_worked_out_by_hand(numbers, stored):
    twice = block(T0, numbers) | {"m.y": block(T0, numbers)["m.x"]}
    times, channels = msgspec.msgpack.decode(zlib.decompress(pack(twice, {"m.x": "kg"})))
    assert channels == {"m.x": [0, "kg", stored], "m.y": [0, "", stored]}
    assert [(divisor, firsts[0]) for divisor, firsts, *_ in times] == [(1000, T0 * 1000)]
