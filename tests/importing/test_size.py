"""Small files that would unpack into a great deal are refused before they are read."""

import zipfile

import pytest
import python_calamine

from benchmarks.imports.saving import pack_ods, write_xlsx
from tests.support import invoke

LONG = "a" * 100_000
CELL = "<c><v>1</v></c>"
SHEETS = {
    "2,000 columns": f"<row>{CELL * 2001}</row>",
    "20,000 rows": f"<row>{CELL}</row>" * 20_001,
    "5,000,000 cells": f"<row>{CELL * 1000}</row>" + f"<row>{CELL}</row>" * 5000,
    "one address": "<row>" + '<c r="A1"><v>1</v></c>' * 2 + "</row>",
    "100 MB": '<row><c t="s"><v>0</v></c></row>' * 1001,
}


@pytest.fixture(autouse=True)
def never_read(bare, monkeypatch):
    monkeypatch.setattr(python_calamine, "CalamineWorkbook", None)


@pytest.mark.parametrize("limit", SHEETS)
def test_xlsx(tmp_path, limit):
    own = {
        "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{SHEETS[limit]}</sheetData></worksheet>",
        "xl/sharedStrings.xml": f"<sst><si><t>{LONG}</t></si></sst>",
    }
    plain = write_xlsx(tmp_path / "plain.xlsx", {"Log": [["Date"]]})
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(tmp_path / "large.xlsx", "w") as large:
        for name in source.namelist():
            large.writestr(name, own.get(name) or source.read(name))
    assert limit in invoke("import", tmp_path / "large.xlsx", code=2).stderr


@pytest.mark.parametrize(("rows", "words"), [(10**6, "a"), (20, LONG)], ids=["cells", "text"])
def test_ods(tmp_path, rows, words):
    table = (
        f'<table:table table:name="Log"><table:table-row table:number-rows-repeated="{rows}">'
        '<table:table-cell office:value-type="string" table:number-columns-repeated="100">'
        f"<text:p>{words}</text:p></table:table-cell></table:table-row></table:table>"
    )
    assert "holds more than" in invoke("import", pack_ods(tmp_path / "large.ods", table), code=2).stderr
