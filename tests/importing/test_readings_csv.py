import gzip
from datetime import UTC, datetime

import numpy as np
import pytest
import xlsxwriter

from keelwatch._base.errors import InputError
from keelwatch.importing import readings_csv
from keelwatch.importing.readings_csv import read_csv
from keelwatch.importing.tables import delimited

START_S = datetime(2025, 3, 14, tzinfo=UTC).timestamp()
CLEAN = (
    "time,Potrošnja [kg/h],logger.sog\n"
    "2025-03-14T00:00:00Z,1200.5,\n"
    "2025-03-14T00:00:01Z,,12.25\n"
    "2025-03-14T00:00:02Z,1300,13\n"
)
READINGS = {"logger.flow": [(0, 1200.5), (2, 1300)], "logger.sog": [(1, 12.25), (2, 13)]}
STACKED = (
    "When,Tag,Wert\n"
    "2025-03-14T00:00:00Z,Potrošnja [kg/h],1200.5\n"
    "2025-03-14T00:00:01Z,logger.sog,12.25\n"
    "2025-03-14T00:00:02Z,Potrošnja [kg/h],1300\n"
    "2025-03-14T00:00:02Z,logger.sog,13\n"
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(fitted, saved):
    def readings(content, warn=pytest.fail):
        path, steps, found = saved(content), [], {}
        for block in read_csv(path, fitted, steps.append, warn):
            for ref, series in block.items():
                found.setdefault(ref, []).extend(zip(series.time_s - START_S, series.value, strict=True))
        assert sum(steps) == path.stat().st_size
        return found

    return readings


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 300)
    monkeypatch.setattr(delimited, "_PIECE_CHARACTERS", 700)
    monkeypatch.setattr(readings_csv, "BLOCK_ROWS", 7)


def continental(text):
    return text.replace(",", ";").replace(".5", ",5").replace(".25", ",25")


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1250"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": "sep=;\n" + continental(CLEAN).replace("1300", "1.300"),
    "any time header": CLEAN.replace("time", "Tidpunkt [UTC]"),
    "unix, with no header": CLEAN.replace("2025-03-14T00:00:0", "174191040")
    .replace("Z", "")
    .replace("time", ""),
    "date and clock": CLEAN.replace("time", "Day,Time")
    .replace("2025-03-14T", "14.03.2025,")
    .replace("Z", ""),
    "zone in the header": CLEAN.replace("time", "Zeit (UTC+2)").replace("T00", " 02").replace("Z,", ","),
    "a row for each sensor": STACKED,
    "sorted by sensor": "".join(STACKED.splitlines(keepends=True)[n] for n in (0, 4, 2, 3, 1)),
    "sensors with a quality": continental(
        STACKED.replace("\n", ",Good\n") + f"{START_S:.0f},logger.sog,0,Bad\n"
    ),
    "capitals": CLEAN.upper(),
    "titles": "Engine log, March\n\n" + CLEAN + ",,\n\n",
    "units row": HEADER + ",kg/h,kn\n" + "".join(ROWS),
    "newest first": HEADER + "".join(ROWS[::-1]),
    "joined": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "day first": CLEAN.replace("2025-03-14T", "14/03/2025 ").replace("Z", ""),
    "unix": CLEAN.replace("2025-03-14T00:00:0", "174191040").replace("Z", ""),
    "no reading": CLEAN.replace("5,\n", "5,NaN\n").replace(",,", ",invalid,"),
    "the maker's code, scaled": CLEAN.replace(",,", ",6553.5,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_the_same_readings_however_they_were_saved(read, form):
    assert read(SAVED[form]) == READINGS


def test_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "log.xlsx") as book:
        sheet, dated = book.add_worksheet(), book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        sheet.write_row(1, 1, HEADER.strip().split(","))
        for second, values in enumerate([(1200.5, None), (None, 12.25), (1300, 13)]):
            sheet.write_datetime(2 + second, 1, datetime(2025, 3, 14, 0, 0, second), dated)  # noqa: DTZ001
            sheet.write_row(2 + second, 2, values)
    assert read((tmp_path / "log.xlsx").read_bytes()) == READINGS


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("save", [str, continental])
def test_a_long_file_gives_each_instant_once_wherever_it_is_cut(read, small_pieces, order, save):
    times = np.datetime_as_string(np.datetime64("2025-03-14T00:00:00.000") + np.arange(300) * 125)
    rows = [row for n, t in enumerate(times) for row in (f"{t}Z,0.5,{n}.25\n", f"{t}4Z,{n}.5,\n")]
    assert read(save(HEADER + "".join(rows[::order]))) == {
        "logger.flow": [(n / 8, n + 0.5) for n in range(300)],
        "logger.sog": [(n / 8, n + 0.25) for n in range(300)],
    }


def test_a_cell_far_down_settles_the_first(read, small_pieces):
    rows = [f"{START_S + n:.0f};1.200;\n" for n in range(400)]
    found = read(continental(HEADER) + "".join(rows) + f"{START_S + 400:.0f};0,5;\n")
    assert [value for _, value in found["logger.flow"]] == [1200] * 400 + [0.5]


def test_a_step_back_deep_in_the_file_is_named(read, small_pieces):
    rows = [f"{START_S + n - 5 * (n == 250):.0f},1,2\n" for n in range(400)]
    with pytest.raises(InputError, match="line 252: time steps back"):
        read(HEADER + "".join(rows))


def test_unknown_columns_and_a_cut_last_line_are_named_once(read):
    warnings = []
    assert read(CLEAN.replace("\n", ",wind\n") + "2025-03-14T00:00:03Z,13", warnings.append) == READINGS
    assert len(warnings) == 2
    assert "'wind'" in warnings[0]
    assert "line 5" in warnings[1]


REFUSED = {
    "is empty": "",
    "no readings": HEADER,
    "no column named time": CLEAN.replace("time", "when").replace("2025-03-14T", ""),
    "no column is a channel": "time,wind\n2025-03-14T00:00Z,3\n",
    "line 4, column 'Potrošnja .*not a number": CLEAN.replace("1300", "1300 kg"),
    "line 2: has 4 cells": CLEAN.replace("1200.5,", "1200,5,7"),
    "day or the month first": CLEAN.replace("2025-03-14T", "04/03/2025 "),
    "holds no date": "time,logger.sog\n43200,1\n43201,2\n",
    "logger.flow in l/h": STACKED.replace("\n", ",l/h\n"),
    "no one column of values": STACKED.replace("Wert", "Min,Max").replace("5\n", "5,1\n"),
    "choose one with --time-column": "Sent,Seen,logger.sog\n2025-03-14T00:00Z,2025-03-14T00:01Z,3\n",
    "in l/h": HEADER + ",l/h,kn\n" + "".join(ROWS),
    "2 columns are named": "time,logger.sog,logger.sog\n2025-03-14T00:00Z,3,4\n",
    "different header": CLEAN + "time,logger.sog,Potrošnja [kg/h]\n",
    "line 3: is not CSV": CLEAN.replace(",,", ',",'),
    "damaged": gzip.compress(CLEAN.encode())[:-20],
    "neither text": bytes(range(256)) * 4,
    "100,000 characters": CLEAN + "1" * 200_000,
    "as a workbook": b"PK\x03\x04 and no more",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])
