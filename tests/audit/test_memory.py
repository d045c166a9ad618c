import gc
import weakref

from keelwatch.audit.findings import audit_year
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import open_books
from tests.tanker import Tanker, at, changing


def test_an_audited_year_is_freed_when_the_next_is_read(tmp_path):
    """With no help from the garbage collector, which does not see how large an array is."""
    ship = Tanker(tmp_path).sail("12-29", "2026-01-03", main=changing(1270, d12_31=0))
    gc.disable()
    try:
        with open_books(load_ship(ship.config)) as books:
            assert audit_year(books, 2025).open
            mode = books.timeline(at("12-29"), at("2026-01-01")).mode
            rows = weakref.ref(mode if mode.base is None else mode.base)
            del mode
            assert rows() is not None
            audit_year(books, 2026)
            assert rows() is None
    finally:
        gc.enable()
