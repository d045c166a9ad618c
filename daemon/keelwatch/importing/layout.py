"""A layout file: the meaning of each column and the answers to the import's questions, kept for next time."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import msgspec

from keelwatch._base.errors import InputError
from keelwatch._base.text import printable, unicode_encoding
from keelwatch.importing.answers import Answers
from keelwatch.importing.meanings import answer_for
from keelwatch.importing.plan import Reading
from keelwatch.importing.tables.cells import folded

_MAX_BYTES = 1_000_000
_HEAD = """\
# How keelwatch import reads this kind of file. Each value is a meaning, as --map takes it.
# "auto" leaves a column to its header and its values. "?" is a question that needs your answer.
"""


class _Layout(msgspec.Struct, forbid_unknown_fields=True):
    columns: dict[str, str] = {}
    dates: str | None = None
    sheet: str | None = None
    ship: str | None = None


def read_layout(path: Path) -> Answers:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: is no layout, which is a text file of at most 1 MB; name another")
        data = path.read_bytes()
        try:
            content = data.decode(unicode_encoding(data))
        except UnicodeDecodeError:
            content = data.decode("cp1252", "replace")
        kept = msgspec.convert(tomllib.loads(content), _Layout)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path and rights") from error
    except (tomllib.TOMLDecodeError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path}: {error}; correct it, or delete it to have it written again") from error
    columns = {key: answer for key, answer in kept.columns.items() if answer.strip() not in ("?", "")}
    found = Answers(columns, frozenset(columns), sheet=kept.sheet, ship=kept.ship)
    return found.including("--dates", kept.dates) if kept.dates else found


def write_layout(path: Path, reading: Reading, given: Answers) -> None:
    """A year is not kept, since next January's file would get it too."""
    orders = {order for study in reading.studies for order in study.spelling.orders}
    given = replace(given, dates=given.dates or (orders.pop() if len(orders) == 1 else None))
    lines = [
        f"{key} = {_quoted(value)}" for key in ("dates", "sheet", "ship") if (value := getattr(given, key))
    ]
    rows: dict[str, str] = {}
    lettered: set[str | None] = set()
    questions = {
        question.key: question for question in reading.questions if not question.key.startswith("--")
    }
    for study in reading.studies:
        for series in study.series:
            if (series.column.name or series.filled) and not (series.source or series.derived):
                key = study.key_of(series)
                said = given.key_for(series.column) or given.key_named(key)
                by_letter = said == series.column.letter  # the header is kept, since columns may move
                lettered |= {said} if by_letter and said != key else set()
                answer = given.columns[said] if said else answer_for(series)
                rows.setdefault(key if by_letter else said or key, answer)
    rows |= {key: answer for key, answer in given.columns.items() if key not in lettered}
    rows = {key: answer for key, answer in rows.items() if folded(key) not in map(folded, questions)}
    lines += ["", "[columns]", *(f"{_quoted(key)} = {_quoted(answer)}" for key, answer in rows.items())]
    for key, question in questions.items():
        if key:
            lines += ["", f"# {printable(question.text)}", f"# Values: {printable(question.samples)}"]
            lines += [
                f"# Answers that fit: {'  '.join(map(_quoted, question.choices))}",
                f'{_quoted(key)} = "?"',
            ]
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_text(_HEAD + "\n".join(lines) + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; check the folder and rights"
        ) from error


def _quoted(words: str) -> str:
    return json.dumps(printable(words), ensure_ascii=False)
