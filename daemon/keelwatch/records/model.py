"""The crew's records. Each is a ledger entry whose kind is the record's tag."""

from typing import Literal

from msgspec import Struct

from keelwatch.ship.model import FuelKind, Role


class Record(Struct, frozen=True, kw_only=True, omit_defaults=True, tag=str.lower, tag_field="record"):
    at_s: float
    author: str = ""
    replaces: int | None = None  # the number of the entry that this one corrects
    reason: str = ""


class Cargo(Record, frozen=True, kw_only=True):
    cargo_t: float | None = None
    passengers: float | None = None


class Catch(Record, frozen=True, kw_only=True):
    mass_kg: float
    species: str = ""


class Bunker(Record, frozen=True, kw_only=True):
    """A bunker delivery note."""

    number: str
    fuel: str  # a table under [fuels], or a fuel kind
    kind: FuelKind
    mass_t: float
    density_kg_m3: float | None = None
    grade: str = ""
    sulphur_pct: float | None = None
    port: str = ""
    certificate: str = ""
    cf: float | None = None
    bio_mass_pct: float = 0.0
    bio_lcv_mj_kg: float | None = None
    bio_intensity_g_mj: float | None = None


class Sounding(Record, frozen=True, kw_only=True):
    """The stock of one fuel, all its tanks together."""

    fuel: str
    kind: FuelKind
    mass_t: float


class Changeover(Record, frozen=True, kw_only=True):
    """From now on these consumers burn this fuel, with a delivery's density and factor if one is named."""

    fuel: str
    delivery: str | None = None  # a Bunker's number
    consumers: tuple[str, ...] = ()  # none: all


class Calibration(Record, frozen=True, kw_only=True):
    meter: str  # a consumer, or a table under [meters]
    accuracy_pct: float | None = None
    factor: float = 1.0  # true amount over indicated amount, from now on
    certificate: str = ""


class Port(Record, frozen=True, kw_only=True):
    """Names the berth at which the ship lies at that time, or else the one it left last."""

    name: str
    locode: str = ""


class Note(Record, frozen=True, kw_only=True):
    text: str


class Exclusion(Record, frozen=True, kw_only=True):
    """A period that the CII leaves out (G5). Its `reason` says what happened."""

    end_s: float
    ground: Literal["safety", "ice"]


class Deduction(Record, frozen=True, kw_only=True):
    """Fuel of the year of `at_s` that G5 lets the CII discount."""

    use: Literal["electrical", "boiler", "others", "sts", "shuttle"]
    kind: FuelKind
    mass_t: float


class Burn(Struct, frozen=True, omit_defaults=True):
    kind: FuelKind
    mass_t: float
    role: Role | None = None  # None: the whole ship
    consumer: str | None = None
    fuel: str | None = None  # a table under [fuels], where one was named


class Report(Record, frozen=True, kw_only=True):
    """A noon report or other reported figures, from `at_s` to `end_s`."""

    end_s: float
    distance_nm: float | None = None
    hours_under_way: float | None = None
    burns: tuple[Burn, ...] = ()
    shore_kwh: float | None = None
    cargo_t: float | None = None
    passengers: float | None = None
    origin: str = ""  # the file and row that it came from
    start_assumed: bool = False  # a file's first row, which is taken to cover 24 hours


class Acknowledgement(Record, frozen=True, kw_only=True):
    alarm: str  # the alarm's key


class Withdrawal(Record, frozen=True, kw_only=True):
    """Takes back the entry that it `replaces`."""


AnyRecord = (
    Cargo | Catch | Bunker | Sounding | Changeover | Calibration | Port | Note | Exclusion | Deduction
    | Report | Acknowledgement | Withdrawal
)  # fmt: skip
