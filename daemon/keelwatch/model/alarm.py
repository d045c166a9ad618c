"""Events, the alarms that they raise, and the one table of alarm kinds."""

from enum import Enum, StrEnum, auto
from typing import NamedTuple

from msgspec import Struct


class AlarmKind(StrEnum):
    """In lower case, these names stand in the ledger and in JSON. So none is ever renamed."""

    DEVICE_SILENT = auto()
    NO_VALUE = auto()
    NO_FIX = auto()
    COUNTER_STUCK = auto()
    COUNTER_RESET = auto()
    COUNTER_LEAP = auto()
    COUNTER_DISTRUSTED = auto()
    SOURCES_DISAGREE = auto()
    FLOW_TOO_LOW = auto()
    FLOW_TOO_HIGH = auto()
    POSITION_JUMP = auto()
    UNDER_WAY_NO_FUEL = auto()
    FUEL_NO_MOVEMENT = auto()
    RECEIVERS_DISAGREE = auto()
    RECONCILIATION = auto()
    CLOCK = auto()
    CLOCK_STEP = auto()
    DISK_LOW = auto()
    ARCHIVE = auto()
    WRITE_FAILED = auto()
    BACKUP = auto()
    PUBLISH = auto()


POSITION = "position"  # the subject of an event about the track, if it names no receiver
POSITION_RETURNED = "position_returned"  # an event: the track since the position jumped has been replaced


class Clears(Enum):
    WHEN_GONE = auto()  # the daemon looks for the cause in every beat
    BY_EVENT = auto()  # metering raises it with one event, and clears it with another
    AFTER_AN_HOUR = auto()  # it tells of a moment, which has no end
    BY_RECORD = auto()  # it follows from the ledger, and stands until a record settles it


class Handling(NamedTuple):
    clears: Clears
    advice: str  # what the crew should do
    doubt: bool = False  # whether booked fuel or distance may be wrong, though it counts as measured


_CHECK_COUNTER = "Do nothing if the meter was changed. If it happens again, check the meter's settings."
HANDLING: dict[str, Handling] = {
    AlarmKind.DEVICE_SILENT: Handling(Clears.WHEN_GONE, "Check the device's power and its cable."),
    AlarmKind.NO_VALUE: Handling(Clears.WHEN_GONE, "Check the sensor at the device."),
    AlarmKind.NO_FIX: Handling(Clears.WHEN_GONE, "Check the GPS antenna."),
    AlarmKind.COUNTER_STUCK: Handling(Clears.BY_EVENT, "Check the meter.", doubt=True),
    AlarmKind.COUNTER_RESET: Handling(Clears.AFTER_AN_HOUR, _CHECK_COUNTER),
    AlarmKind.COUNTER_LEAP: Handling(Clears.AFTER_AN_HOUR, _CHECK_COUNTER, doubt=True),
    AlarmKind.COUNTER_DISTRUSTED: Handling(
        Clears.AFTER_AN_HOUR, "Check the meter, and take a sounding.", doubt=True
    ),
    AlarmKind.SOURCES_DISAGREE: Handling(
        Clears.BY_EVENT, "Compare the total and the flow with the meter's own display.", doubt=True
    ),
    AlarmKind.FLOW_TOO_LOW: Handling(
        Clears.BY_EVENT, "Check the supply meter, and that supply and return are not swapped.", doubt=True
    ),
    AlarmKind.FLOW_TOO_HIGH: Handling(
        Clears.BY_EVENT, "Check the meter, and its unit and scale in the ship file.", doubt=True
    ),
    AlarmKind.RECEIVERS_DISAGREE: Handling(
        Clears.BY_EVENT, "Check both positions by radar or by sight. One may be spoofed.", doubt=True
    ),
    AlarmKind.POSITION_JUMP: Handling(Clears.AFTER_AN_HOUR, "Check the GPS receiver.", doubt=True),
    AlarmKind.UNDER_WAY_NO_FUEL: Handling(
        Clears.BY_EVENT,
        "Check the fuel meter, and that its bypass is shut.",
        doubt=True,
    ),
    AlarmKind.FUEL_NO_MOVEMENT: Handling(
        Clears.BY_EVENT,
        "Compare the GPS position with the ship's real position.",
        doubt=True,
    ),
    AlarmKind.RECONCILIATION: Handling(
        Clears.BY_RECORD, "Look for a missing delivery or a wrong sounding. Then check the meter.", doubt=True
    ),
    AlarmKind.CLOCK: Handling(Clears.WHEN_GONE, "Set this computer's clock, and check the GPS."),
    AlarmKind.CLOCK_STEP: Handling(Clears.AFTER_AN_HOUR, "Check that this computer's clock is right."),
    AlarmKind.DISK_LOW: Handling(Clears.WHEN_GONE, "Free some disk space."),
    AlarmKind.ARCHIVE: Handling(Clears.WHEN_GONE, "Check the disk, and the rights of the ledger's folder."),
    AlarmKind.WRITE_FAILED: Handling(
        Clears.WHEN_GONE, "Keep the service running, and fix the cause that the alarm names."
    ),
    AlarmKind.BACKUP: Handling(Clears.WHEN_GONE, "Check that the backup disk is there and has space."),
    AlarmKind.PUBLISH: Handling(Clears.WHEN_GONE, "Check the link to the broker."),
}
# For a kind from another release. Nothing here would clear it in any other way.
_UNKNOWN = Handling(Clears.WHEN_GONE, "")


class AlarmKey(NamedTuple):
    """Which alarm. In the ledger and in JSON it is text, such as "no_value:gps.sog"."""

    kind: str  # an AlarmKind, unless another release wrote it
    subject: str

    def __str__(self) -> str:
        return f"{self.kind}:{self.subject}"

    @classmethod
    def parse(cls, text: str) -> "AlarmKey":
        kind, _, subject = text.partition(":")
        return cls(kind, subject)

    @property
    def handling(self) -> Handling:
        return HANDLING.get(self.kind, _UNKNOWN)


Conditions = dict[AlarmKey, str]  # what is wrong now, each with its alarm's text


class Event(Struct, frozen=True, omit_defaults=True):
    at_s: float
    type: str
    subject: str
    text: str
    alarm: bool | None = None  # True raises the alarm of this type and subject, False clears it

    @property
    def key(self) -> str:
        return str(AlarmKey(self.type, self.subject))

    @property
    def raises(self) -> bool:
        """Whether an alarm begins with it. Metering does not mark those that tell of one moment."""
        momentary = AlarmKey(self.type, self.subject).handling.clears == Clears.AFTER_AN_HOUR
        return momentary if self.alarm is None else self.alarm


class Alarm(Struct):
    """As the daemon saves it and hands it out, so with its key as text."""

    key: str
    text: str
    since_s: float

    @property
    def handling(self) -> Handling:
        return AlarmKey.parse(self.key).handling
