"""From the number that a device sent to a value in the channel's unit."""

import math
from collections.abc import Callable
from fractions import Fraction

from keelwatch_drivers.spec import Channel

_MAX_EXPONENT = 10  # SunSpec's limit; its "not available" scale, 0x8000, lies far outside
_EXACT = 10**15


def scaler(channel: Channel) -> Callable[[float, int], float]:
    """A function of a raw number and a power of ten; NaN where the result is not finite or out of range."""
    times, plus, over = _whole_numbers(channel.scale, channel.offset)
    low, high = channel.valid_range or (-math.inf, math.inf)

    def scaled(raw: float, exponent: int) -> float:
        if not exponent:
            value = (raw * times + plus) / over
        elif abs(exponent) <= _MAX_EXPONENT:
            up, down = 10.0 ** max(exponent, 0), 10.0 ** max(-exponent, 0)
            value = (raw * times * up + plus * down) / (over * down)
        else:
            return math.nan
        return value if low <= value <= high and math.isfinite(value) else math.nan

    return scaled


def _whole_numbers(scale: float, offset: float) -> tuple[float, float, float]:
    """Scale and offset over one divisor: 3 / 10 is 0.3, which compresses well, and 3 * 0.1 is not."""
    factor, shift = Fraction(str(scale)), Fraction(str(offset))
    over = math.lcm(factor.denominator, shift.denominator)
    if max(Fraction(1), abs(factor), abs(shift)) * over > _EXACT:
        return scale, offset, 1.0
    return float(factor * over), float(shift * over), float(over)
