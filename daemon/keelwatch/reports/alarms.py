"""The alarms of a period that bear on its fuel, its distance or its times."""

from msgspec import Struct, field

from keelwatch._base.times import DAY_S, iso
from keelwatch.model.alarm import AlarmKey, AlarmKind, Clears, Event
from keelwatch.timeline.books import Books

# These change no figure. Any other kind is listed, also one from another release.
_HOUSEKEEPING = (AlarmKind.DISK_LOW, AlarmKind.ARCHIVE, AlarmKind.BACKUP, AlarmKind.PUBLISH)
_LOOK_BACK_S = 366 * DAY_S  # for an alarm that already stood when the period began


class Raised(Struct, kw_only=True):
    kind: str
    subject: str
    start: str = field(name="from")
    end: str | None = field(name="to")  # None: it was not cleared in the period
    text: str
    doubt: bool  # whether a figure that counts as measured may be wrong


def alarms(books: Books, start_s: float, end_s: float) -> list[Raised]:
    """In order of time. An alarm that tells of one moment ends when it starts."""
    standing: dict[AlarmKey, Event] = {}
    spans: list[tuple[Event, float | None]] = []
    for event in books.events(max(start_s - _LOOK_BACK_S, 0), end_s):
        key = AlarmKey(event.type, event.subject)
        if event.type in _HOUSEKEEPING:
            continue
        if event.alarm is False:
            if key in standing:
                spans.append((standing.pop(key), event.at_s))
        elif key.handling.clears == Clears.AFTER_AN_HOUR:  # metering does not mark these as alarms
            spans.append((event, event.at_s))
        elif event.alarm:
            standing.setdefault(key, event)
    spans += [(event, None) for event in standing.values()]
    return [
        Raised(
            kind=event.type,
            subject=event.subject,
            start=iso(event.at_s),
            end=None if until_s is None else iso(until_s),
            text=event.text,
            doubt=AlarmKey(event.type, event.subject).handling.doubt,
        )
        for event, until_s in sorted(spans, key=lambda span: span[0].at_s)
        if until_s is None or until_s >= start_s
    ]
