"""Events, and the alarms that they raise."""

from msgspec import Struct


class Event(Struct, frozen=True, omit_defaults=True):
    at_s: float
    type: str
    subject: str
    text: str
    alarm: bool | None = None  # True raises the alarm "type:subject", False clears it

    @property
    def key(self) -> str:
        return f"{self.type}:{self.subject}"


class Alarm(Struct):
    key: str
    text: str
    since_s: float
