"""From what is wrong in each cell to the events that raise and clear an alarm."""

import numpy as np
from msgspec import Struct

from keelwatch.metering.cells import LONG_AGO, Window
from keelwatch.metering.frozen import since
from keelwatch.model.alarm import AlarmKey, Event
from keelwatch.model.arrays import Flags, last_true


class Latch(Struct):
    """An alarm whose cause comes and goes."""

    sound_cells: int = LONG_AGO  # since the last wrong one
    wrong_cells: float = 0.0  # since the alarm last had time to clear
    active: bool = False


def latched(
    window: Window, key: AlarmKey, state: Latch, wrong: Flags, cells: tuple[int, float], *texts: str
) -> list[Event]:
    """`cells` are how many wrong ones raise the alarm, and how many sound ones in a row clear it."""
    if not (state.wrong_cells or wrong.any()):
        return []
    sound_cells = np.arange(len(wrong)) - last_true(wrong, -1 - state.sound_cells)
    wrong_cells = since(last_true(sound_cells >= cells[1]), wrong, state.wrong_cells)
    active, last = wrong_cells >= cells[0], window.count - 1
    events = alarm_changes(window, key, active, state.active, *texts)
    state.sound_cells, state.wrong_cells = int(sound_cells[last]), float(wrong_cells[last])
    state.active = bool(active[last])
    return events


def alarm_changes(
    window: Window, key: AlarmKey, active: Flags, was_active: bool, raised: str, cleared: str
) -> list[Event]:
    """An event for each booked cell in which an alarm comes or goes."""
    active, ends_s = active[: window.count], window.cells.edges_s[1:]
    return [
        Event(
            float(ends_s[at]), str(key.kind), key.subject, raised if active[at] else cleared, bool(active[at])
        )
        for at in np.flatnonzero(active != np.concatenate(([was_active], active[:-1]))).tolist()
    ]
