"""Delimited text of any size, plain or gzipped, in the encoding and with the separator it was saved with."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple, cast

from keelwatch._base.errors import InputError
from keelwatch._base.text import unicode_encoding
from keelwatch.importing.tables.cells import Row

MAX_LINE = 100_000
MAX_COLUMNS = 2000
_HEAD_BYTES = 65_536
_PIECE_CHARACTERS = 2_000_000
_SEPARATORS = "\t;|,"  # on a tie the comma loses: it may be a decimal mark
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "gbk", "cp932", "cp949", "cp850")
_NO_TEXT = "[·¨¸¯¤¦¬¶\u2500-\u25ff]"  # what a wrong code page makes of letters
_STRAY = "keelwatch-stray-byte"


def _stray_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY, _stray_byte)


class NotCsvError(InputError):
    """It may still be other text, such as a mail."""


class Piece(NamedTuple):
    """Whole lines of a file."""

    line: int  # the number of the first
    text: str
    read_bytes: int  # how far into the file on disk


class Delimited(NamedTuple):
    path: Path
    encoding: str
    separator: str

    def pieces(self) -> Iterator[Piece]:
        with opened(self.path) as (disk, data):
            stream = io.TextIOWrapper(data, self.encoding, _STRAY)
            line, size = 1, _HEAD_BYTES  # a small first piece, since a header is all that some callers want
            while text := stream.read(size):
                text += (tail := stream.readline(MAX_LINE))
                # A quoted cell may hold line breaks.
                for _ in range(100):
                    if len(tail) >= MAX_LINE or text.count('"') % 2 == 0:
                        break
                    text += (tail := stream.readline(MAX_LINE))
                if len(tail) >= MAX_LINE:
                    raise self._too_wide(line + text.count("\n"))
                yield Piece(line, text, disk.tell())
                line, size = line + text.count("\n"), _PIECE_CHARACTERS

    def rows(self, piece: Piece) -> Iterator[Row]:
        """Its rows, without empty ones and the lines that are not part of any table."""
        text = piece.text.rstrip("\x1a\0")
        reader = csv.reader(io.StringIO(text), delimiter=self.separator, skipinitialspace=True, strict=True)
        line = piece.line
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS and any(cells[MAX_COLUMNS:]):
                    raise self._too_wide(line)
                if "".join(cells).strip() and not cells[0].lower().startswith(("```", "sep=")):
                    yield Row(line, list(cells[:MAX_COLUMNS]))
                line = piece.line + reader.line_num
        except csv.Error as error:
            mend = "close the quotation mark, or save the file again as CSV"
            raise NotCsvError(f"{self.path}: line {line}: is not CSV ({error}); {mend}") from error

    def _too_wide(self, line: int) -> InputError:
        limit = f"{MAX_LINE:,} characters or {MAX_COLUMNS:,} columns"
        return InputError(f"{self.path}: line {line}: has more than {limit}; check that this is a CSV file")


@contextmanager
def opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file on disk, and its content."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not an ordinary file; save the table to a file and name that")
        with path.open("rb") as disk:
            zipped = disk.peek(2).startswith(b"\x1f\x8b")
            yield disk, cast(IO[bytes], gzip.GzipFile(fileobj=disk)) if zipped else disk
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short; copy it again") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path and rights") from error


def first_bytes(path: Path) -> bytes:
    with opened(path) as (_, data):
        return data.read(_HEAD_BYTES)


def sniff(path: Path, words: Collection[str]) -> Delimited:
    """`words` are what the caller hopes to find in the header: they tell one code page from another."""
    head = first_bytes(path)
    encoding = _encoding(head, words)
    text = head.decode(encoding, _STRAY).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: is empty; export it again")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text.rstrip("\0"))) > 8 + len(text) / 25:
        raise InputError(f"{path}: is neither text nor a workbook; save it as CSV or XLSX")
    if declared := re.match(r'\s*"?sep=([\t;|,: ])', text, re.IGNORECASE):
        return Delimited(path, encoding, declared[1])
    fits = {separator: _fit(text, separator) for separator in _SEPARATORS}
    # Decimal commas part nearly as many lines as the separator does, but into fewer cells.
    close = [separator for separator, (lines, _) in fits.items() if lines >= 0.6 * max(fits.values())[0]]
    return Delimited(path, encoding, max(close, key=lambda separator: fits[separator][1]))


def _encoding(head: bytes, words: Collection[str]) -> str:
    encoding = unicode_encoding(head)
    letters = head.decode("utf-8", "replace")
    strays = letters[:-1].count("\ufffd")  # the last letter may be cut in two
    if encoding != "utf-8" or strays <= sum(letter > "\x7f" for letter in letters) - strays:
        return encoding
    telling = [word.casefold() for word in words if not word.isascii()]
    found = {page: sum(w in head.decode(page, "replace").casefold() for w in telling) for page in _CODE_PAGES}
    if max(found.values()):
        return max(found, key=found.__getitem__)
    from charset_normalizer import from_bytes

    # No figure hangs on this guess: every one of these pages keeps digits and separators as they are.
    pages = [page for page in _CODE_PAGES if not re.search(_NO_TEXT, head.decode(page, "ignore"))]
    guess = from_bytes(head, cp_isolation=pages or list(_CODE_PAGES)).best()
    return guess.encoding if guess else _CODE_PAGES[0]


def _fit(text: str, separator: str) -> tuple[int, int]:
    """The lines that the separator parts, those of its usual width counted twice; and that width."""
    lines = re.sub(r'"[^"]*"', "", text).split("\n")[:200]
    widths = Counter(count for line in lines if (count := line.count(separator)))
    usual = max(widths, key=widths.__getitem__, default=0)
    return widths.total() + widths[usual], usual
