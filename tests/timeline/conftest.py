"""Books on a real ledger of a few entries. Times are in hours, as in `tiny`."""

import shutil
from contextlib import ExitStack

import pytest

from keelwatch.ledger.metered import drafts, layout_number
from keelwatch.ledger.particulars import Version
from keelwatch.ledger.reader import Reader
from keelwatch.ledger.writer import Writer
from keelwatch.model.metered import Layout, Metered
from keelwatch.model.quantity import DISTANCE_NM, FUEL_KG
from keelwatch.timeline.books import Books
from tests.timeline.tiny import MAIN, h, ship


@pytest.fixture(scope="session")
def bare_ledger(tmp_path_factory):
    """Its path, and the number of its one entry: a layout."""
    path = tmp_path_factory.mktemp("bare") / "ledger.db"
    with Writer(path) as writer, writer.transaction() as transaction, Reader(path) as ledger:
        number = layout_number(ledger, transaction, Layout((DISTANCE_NM, FUEL_KG.of("main")), (), {}))
    return path, number


@pytest.fixture
def books_with(bare_ledger, tmp_path_factory):
    """`later` holds the hour and the particulars of each further version."""

    def opened(*records, particulars=None, later=(), entries=(), **metered):
        path, layout = bare_ledger
        if entries := [*drafts(Metered(**metered), layout), *entries]:
            path = shutil.copy(path, tmp_path_factory.mktemp("books") / path.name)
            with Writer(path) as writer, writer.transaction() as transaction:
                transaction.append(entries)
        first = Version(1, 0.0, particulars or ship({"main": MAIN}))
        versions = [first, *(Version(2, h(at_h), own) for at_h, own in later)]
        return Books(readers.enter_context(Reader(path)), None, unwritten=records, versions=versions)

    with ExitStack() as readers:
        yield opened
