import pytest

from benchmarks import shore
from keelwatch.ledger.fleet.interface import open_store
from tests.ships import simulated
from tests.support import program


@pytest.fixture(scope="session")
def postgres():
    if not shore.postgres_programs():
        program("initdb")
    with shore.postgres(durable=False) as server:
        yield server


@pytest.fixture(params=["folder", "postgres"])
def address(request, tmp_path):
    return (
        str(tmp_path / "office")
        if request.param == "folder"
        else request.getfixturevalue("postgres").database()
    )


@pytest.fixture
def store(address):
    with open_store(address, create=True) as opened:
        yield opened


@pytest.fixture(scope="session")
def ferry(tmp_path_factory):
    """Five days over New Year. No test may change it."""
    return simulated(tmp_path_factory.mktemp("ferry"), start="2025-12-30", days=5)
