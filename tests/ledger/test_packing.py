"""The raw archive keeps a reading as a whole number wherever its source wrote one."""

import zlib

import msgspec
import numpy as np
import pytest

from keelwatch.ledger.packing import pack, unpack
from keelwatch_drivers.readings import Series


@pytest.mark.parametrize("divisor", [10**n for n in range(1, 10)] + [6 * 10**n for n in range(4, 9)])
def test_decimals_and_minutes_of_arc_are_kept_as_whole_numbers(divisor):
    value = np.array([1_234_567, 1_234_573]) / divisor
    data = pack({"gps.lat": Series(np.array([0.0, 1.0]), value)}, {})
    _, _, (stored_divisor, firsts, *_) = msgspec.msgpack.decode(zlib.decompress(data))[1]["gps.lat"]
    assert (stored_divisor, firsts) == (divisor, [1_234_567])
    assert unpack(data)[0]["gps.lat"].value.tolist() == value.tolist()
