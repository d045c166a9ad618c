"""Users' text stays text in a PDF, a CSV file and a workbook."""

import openpyxl
import pytest
from pypdf import PdfReader

from keelwatch.reports import pdf
from keelwatch.reports.sheets import Column, Sheet, column_letters, csv_cell, write_xlsx


@pytest.mark.parametrize(
    ("cell", "written"),
    [
        ("=1+1", "'=1+1"),
        ("\t@x", "' @x"),
        ("-2", "'-2"),
        ("+385", "'+385"),
        (-2.5, "-2.5"),
        ("a=b", "a=b"),
        (float("nan"), ""),
        (None, ""),
    ],
)
def test_csv_cells(cell, written):
    assert csv_cell(cell) == written


def test_no_text_becomes_a_formula_a_number_or_markup_in_a_workbook(tmp_path):
    texts = ["=1+1", "{=A1}", "007", "https://example.org", "<r>a & b</r>"]
    write_xlsx(tmp_path / "t.xlsx", [Sheet("T", [Column("=A1")], [[text] for text in texts])], title="T")
    cells = [cell for (cell,) in openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows()]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [(t, "s", None) for t in ["=A1", *texts]]


def test_column_letters():
    assert [column_letters(index) for index in (0, 25, 26, 701, 702)] == ["A", "Z", "AA", "ZZ", "AAA"]


def test_a_pdf_shows_markup_and_missing_glyphs_and_splits_a_long_cell(tmp_path):
    def written(name):
        story = [pdf.paragraph("<b>C\u030ciovo &amp; Ø Ω 海"), pdf.table(["Note"], [["word " * 3000]])]
        pdf.write_pdf(tmp_path / name, story, title="T", footer="F")
        return tmp_path / name

    pages = [page.extract_text() for page in PdfReader(written("a.pdf")).pages]
    assert "<b>Čiovo &amp; Ø Ω [U+6D77]" in pages[0]
    assert "".join(pages).count("word") == 3000
    assert "SIMULATED" not in pages[0]
    assert written("b.pdf").read_bytes() == (tmp_path / "a.pdf").read_bytes()
