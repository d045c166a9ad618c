import re

import msgspec
import pytest

from keelwatch.model.alarm import HANDLING, Alarm, AlarmKey, AlarmKind, Event
from keelwatch.service.alarms import Alarms
from tests.support import ROOT

PAGE = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
NO_FIX = AlarmKey(AlarmKind.NO_FIX, "position")


@pytest.mark.parametrize("kind", AlarmKind)
def test_each_kind_has_its_row_in_the_manual(kind):
    (row,) = re.findall(rf"(?m)^\| `{kind}` \|.*", PAGE)
    assert HANDLING[kind].advice in row
    assert ("Figures may be wrong" in row) == HANDLING[kind].doubt


def test_the_manual_has_no_other_alarms():
    assert set(re.findall(r"(?m)^\| `(\w+)` \|", PAGE)) == set(AlarmKind)


def test_a_condition_is_stored_as_text_and_clears_after_20_s():
    alarms = Alarms([])
    (raised,) = alarms.watch({NO_FIX: "Gone"}, 100)
    assert msgspec.to_builtins(raised) == {
        "at_s": 100,
        "type": "no_fix",
        "subject": "position",
        "text": "Gone",
        "alarm": True,
    }
    assert alarms.watch({NO_FIX: "Still gone"}, 104) == []
    assert alarms.shown([]) == [Alarm("no_fix:position", "Still gone", 100)]
    assert alarms.watch({}, 110) + alarms.watch({}, 129) == []
    assert alarms.watch({}, 130) == [Event(130, "no_fix", "position", "Cleared: Still gone", False)]


def test_an_alarm_clears_more_slowly_each_time_it_comes_back_within_the_hour():
    alarms, waits_s = Alarms([]), []
    for raised_s in (0, 1000, 2000, 3000, 9000):
        alarms.watch({NO_FIX: "Gone"}, raised_s)
        waits_s.append(next(wait_s for wait_s in range(999) if alarms.watch({}, raised_s + wait_s)))
    assert waits_s == [20, 120, 900, 900, 20]


def test_each_kind_clears_in_its_own_way_and_so_does_an_unknown_one():
    alarms = Alarms([Alarm("from_a_newer_release:a:b", "New", 0)])
    alarms.note([Event(0, "counter_reset", "m.x", "Reset"), Event(0, "counter_stuck", "m.x", "Stuck", True)])
    alarms.note([Event(0, "start", "daemon", "No alarm")])
    assert alarms.watch({}, 0) + alarms.watch({}, 3600) == [
        Event(3600, "from_a_newer_release", "a:b", "Cleared: New", False)
    ]
    assert len(alarms.active) == 2
    assert (alarms.watch({}, 3601), list(map(str, alarms.active))) == ([], ["counter_stuck:m.x"])
    alarms.note([Event(3700, "counter_stuck", "m.x", "Moves", False)])
    assert alarms.active == {}
