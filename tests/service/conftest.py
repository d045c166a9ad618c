import pytest

from tests.service.daemons import Meter


@pytest.fixture
def meter():
    server = Meter()
    yield server
    server.close()
