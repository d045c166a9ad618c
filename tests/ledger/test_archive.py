import numpy as np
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
