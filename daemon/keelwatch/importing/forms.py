"""Reports that are written as labels with values: a form on a sheet, or the lines of a mail."""

import re
from collections.abc import Iterator, Sequence
from email import message_from_string, policy
from html import unescape
from typing import NamedTuple

from keelwatch.importing.headers import hint
from keelwatch.importing.shapes import Column, Entry, Table, letter, subjects
from keelwatch.importing.tables.cells import Cell, Row, is_absent, is_dated, is_figure, text
from keelwatch.importing.tables.dates import date_within, without_year
from keelwatch.importing.tables.sheets import Sheet

MAX_FORM_ROWS = 500
_PAIR = re.compile(r"(?P<label>.*?[^\W\d_].*?)\s*(?:(?<!\d):|:(?!\d\d)|=|\.{3,}|\t+)[\s:.]*(?P<value>.*)")
_DASHED = re.compile(r"(?P<label>[^\W\d_].*?)\s+[-–]\s+(?P<value>\d.*)")
_UNMARKED = re.compile(r"(?P<label>[^\W\d_][^:=]*?)[\s-]+(?P<value>\d[\d.,:/-]*(?: ?[^\W\d_]+3?)?)\.?")
# IFO 380 is a fuel's name, unless a figure follows it.
_GRADE = re.compile(r"(?i)\b(ifo|rm[a-k])[ -]?(30|80|180|380|500|700)\b(?!.*\d)(?! ?m?t\b)")
_NEXT_PAIR = re.compile(r"(?:\s{2,}|\s*[;|]\s*|,\s+|\s+/\s+)(?=[^\W\d_][^:=;|,]{0,40}[:=](?!\d\d\b[^.,]))")
_NAMED_AMOUNT = re.compile(
    r"([^\W\d_][^\d:=,;]*?)[\s:=-]+(\d[\d.,]*\d|\d)( ?(?:[^\W\d_]+3?)(?=\s*(?:[,;/|]|$|\D+\d)))?"
)
_WITHIN = re.compile(r"(?i)\d[\d.,]* ?(m?ts?|tonn?e?s|kgs?|l|ltrs?|lit(re|er)s|m3|cbm)\b")
_NUMBERING = re.compile(r"^[>\s*•-]*(?:(?:\d{1,2}|[a-z]{1,2})[.)]\s+|\d{1,2}\)\s*)?", re.IGNORECASE)
_ENVELOPE = ("subject", "from", "to", "cc", "sent", "re", "fw", "fwd")


class Form(NamedTuple):
    place: str
    sheet: str
    fields: list[tuple[str, Cell]]
    titles: tuple[str, ...]


def in_sheet(sheet: Sheet) -> list[Form]:
    pairs = list(_cells(sheet.rows)) if len(sheet.rows) <= MAX_FORM_ROWS else []
    return _forms(sheet, pairs)


def in_text(sheet: Sheet, content: str) -> list[Form]:
    """A mail as it was saved or pasted. One file may hold several."""
    if re.search(r"(?im)^(content-type|mime-version|message-id|received):", content.partition("\n\n")[0]):
        mail = message_from_string(content, policy=policy.default)
        body = mail.get_body(("plain", "html"))
        content = str(
            body.get_payload() if body and not content.isascii() else body.get_content() if body else ""
        )
        if body and body.get_content_subtype() == "html":
            content = unescape(re.sub(r"<[^>]*>", "", re.sub(r"(?i)<br[^>]*>|</(p|tr|div)>", "\n", content)))
        content = f"Subject: {mail['subject'] or ''}\n{content}"
    lines = enumerate(content.split("\n"), 1)
    return _forms(sheet, [(n, *pair) for n, line in lines for pair in _line(line[:400])])


def _line(line: str) -> Iterator[tuple[str, Cell]]:
    """Each label with its value. A heading has none, and an empty line has neither."""
    line = _NUMBERING.sub("", line).strip()
    found = _PAIR.fullmatch(line)
    # Consumption: HFO 20.0 MT / MGO 1.0 MT
    if (
        found
        and len(named := _NAMED_AMOUNT.findall(found["value"]))
        and _all_fuels([n for n, *_ in named])
        and not is_figure(found["value"].split()[0])
    ):
        yield from ((f"{found['label']} {name.strip(' /')}", number + unit) for name, number, unit in named)
        return
    for part in _NEXT_PAIR.split(line):
        marked = _PAIR.fullmatch(part) or _DASHED.fullmatch(part)
        if found := marked or (None if _GRADE.search(part) else _UNMARKED.fullmatch(part)):
            yield from _slashed(text(found["label"]), text(found["value"]))
        elif (told := _WITHIN.search(part)) and (own := hint(part)).names and own.has("burned"):
            yield text(part.replace(told[0], "", 1)), told[0]  # a sentence; its other words are asked about
        else:
            yield text(part), ""


def _all_fuels(names: list[str]) -> bool:
    hints = [hint(name) for name in names]
    return any(h.names or h.roles for h in hints)


def _slashed(label: str, value: str) -> Iterator[tuple[str, Cell]]:
    """ROB HFO/MGO: 800/60 is two fields."""
    values = [part.strip() for part in value.split("/")]
    found = re.fullmatch(r"(.*?)(\w{2,}(?: ?/ ?\w{2,})+)(.*)", label)
    if (
        found
        and not is_dated(value)
        and len(names := found[2].split("/")) == len(values)
        and all(map(is_figure, values))
    ):
        yield from ((text(f"{found[1]}{n}{found[3]}"), v) for n, v in zip(names, values, strict=True))
        return
    yield label, value


def _cells(rows: Sequence[Row]) -> Iterator[tuple[int, str, Cell]]:
    across: dict[int, str] = {}  # the headings of a small table within the form
    for row in rows:
        filled = [(at, cell) for at, cell in enumerate(row.cells) if text(cell)]
        words = [text(cell) for _, cell in filled]
        if len(filled) == 1 and isinstance(filled[0][1], str):
            across = {}
            yield from ((row.line, *pair) for pair in _line(words[0]))
            continue
        hints = [hint(word) for word in words[-2:]]
        if not any(is_figure(cell) for _, cell in filled) and all(
            (h.names or h.roles or h.has("burned", "stock", "delivered")) and not h.has("type") for h in hints
        ):
            across = {at: text(cell) for at, cell in filled}
            continue
        under = [
            (at, cell) for at, cell in filled[1:] if at in across and (is_figure(cell) or is_absent(cell))
        ]
        own = hint(words[0])
        if under and (own.names or own.roles or own.has("burned", "stock", "delivered") or len(under) > 1):
            yield from ((row.line, f"{words[0].rstrip(':')} {across[at]}", cell) for at, cell in under)
        else:
            across = {}
            yield from ((row.line, *pair) for pair in _side_by_side([cell for _, cell in filled]))


def _side_by_side(cells: list[Cell]) -> Iterator[tuple[str, Cell]]:
    def is_unit(cell: Cell) -> bool:
        own = hint(text(cell))
        return isinstance(cell, str) and not is_figure(cell) and len(own.words) == 1 and bool(own.units)

    while len(cells) > 1:
        label, value, *cells = cells
        if is_figure(label):  # a line's number, or a further figure that has no label
            cells = [value, *cells]
            continue
        name = text(label).rstrip(": ")
        if is_unit(value) and cells:
            name, value, cells = f"{name} ({text(value)})", cells[0], cells[1:]
        elif cells and is_unit(cells[0]) and not (len(cells) > 1 and is_figure(cells[1])):
            name, cells = f"{name} ({text(cells[0])})", cells[1:]
        if not is_figure(value) and cells and is_figure(cells[0]):  # the label before it was left empty
            cells = [value, *cells]
            continue
        yield name, value
        while cells and is_figure(cells[0]):
            yield ("Time" if is_dated(value) else name), cells.pop(0)


def _forms(sheet: Sheet, pairs: Sequence[tuple[int, str, Cell]]) -> list[Form]:
    """A further report begins where the label of the first date, or what stood before it, comes again."""
    forms: list[Form] = []
    fields: list[tuple[str, Cell]] = []
    titles: list[str] = []
    leading: set[str] = set()
    heading, first_line, dated = "", 1, False

    def close() -> None:
        if form := _form(f"{sheet.place}: {sheet.row_word} {first_line}", sheet, fields, titles):
            forms.append(form)

    for line, label, value in pairs:
        key = label.casefold()
        if (
            key in leading
            and text(value)
            and any(is_figure(v) and not is_dated(v) for _, v in fields)
            and dated
            and subjects([name for name, v in fields if not is_dated(v)])
        ):
            close()
            fields, titles, heading, first_line, dated = [], [], "", line, False
        if not dated and text(value) and not forms:
            leading.add(key)
        dated = dated or (is_dated(value) and not hint(label).has("planned"))
        own = hint(label)
        if key in _ENVELOPE and ("@" in text(value) or key not in ("from", "to")):
            titles.append(text(value))
        elif not text(value):
            if (label and not (own.names or own.roles)) or (
                own.names and not own.names_burning and not heading
            ):
                heading = label if len(own.words) < 6 else ""
                titles.append(label)
        else:
            fields.append((_under(heading, label), value))
    close()
    return forms


def _under(heading: str, label: str) -> str:
    """HFO under the heading ROB is stock, and Consumed under the heading HFO is of that fuel."""
    above, own = hint(heading), hint(label)
    says = ("burned", "stock", "delivered")
    bare = (own.names or own.roles or own.unknown) and not own.apart_from("fuel") - own.unknown
    if bare and above.has(*says, "substance"):
        return f"{heading} {label}"
    return f"{heading} {label}" if above.names and own.has(*says) and not own.names else label


def _form(place: str, sheet: Sheet, fields: list[tuple[str, Cell]], titles: list[str]) -> Form | None:
    figures = [label for label, value in fields if is_figure(value) and not is_dated(value)]
    whens = [
        at
        for at, (label, v) in enumerate(fields)
        if (is_dated(v) or without_year(v)) and not hint(label).has("planned")
    ]
    if not subjects(figures) and not (whens and len(figures) > 1):
        return None
    if len(whens) > 1 and re.search(r":\d\d:\d\d [+-]\d{4}", text(fields[whens[0]][1])):
        fields = fields[: whens[0]] + fields[whens[0] + 1 :]  # when the mail was sent
    if not whens and (found := next(filter(None, map(date_within, (*titles, sheet.name))), None)):
        fields = [("Date", found), *fields]
    return Form(place, sheet.name, fields, (*titles, sheet.name))


def as_table(forms: Sequence[Form], place: str) -> Table:
    """A row for each form. Labels that differ only in their wording share a column."""
    columns: dict[object, Column] = {}
    rows, seen = [], set()
    for form in forms:
        if (content := repr(form.fields)) in seen:  # the same mail, saved twice
            continue
        seen.add(content)
        cells: dict[int, Cell] = {}
        for label, value in form.fields:
            own = hint(label)
            key: object = (
                own.ideas - {"filler"},
                own.names,
                own.roles,
                own.units,
                own.unknown,
                frozenset(own.digits),
            )
            key = (key, frozenset(own.saying("other", "qualifier")))
            while key in columns and columns[key].at in cells:
                key = (key, "again")
            at = len(columns)
            cells[columns.setdefault(key, Column(at, (label,), letter(at), "field")).at] = value
        rows.append(Entry(form.place, "", [cells.get(at, "") for at in range(len(columns))], form.titles))
    titles = tuple(dict.fromkeys(title for form in forms for title in form.titles if title))
    sheets = tuple(dict.fromkeys(form.sheet for form in forms))
    return Table(place, sheets[:1], list(columns.values()), rows, titles[:50])
