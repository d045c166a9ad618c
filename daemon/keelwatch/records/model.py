"""The crew's records. Each is a ledger entry whose kind is the record's tag."""

from typing import Literal

from msgspec import Struct

from keelwatch.ship.model import FuelKind, Role

DISTANCE = "distance"  # what an overrule calls the receivers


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
    no_call: bool = False  # this stop was for bunkers, repair or the like: no cargo or passengers moved
    bound_for: bool = False  # it names no berth, but the port of call that the ship is sailing to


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
    # Ports by name or UN/LOCODE, as the report gives them.
    port: str = ""  # where the ship is at `end_s`; empty at sea
    from_port: str = ""
    to_port: str = ""
    event: str = ""  # at `end_s`: departure, arrival, noon, bosp, eosp or port
    for_service: bool = False  # the report says that she took bunkers or was repaired
    origin: str = ""  # the file and row that it came from
    start_assumed: bool = False  # a file's first row, which is taken to cover 24 hours


class Offload(Record, frozen=True, kw_only=True):
    """Fuel or sludge that left the ship unburned."""

    fuel: str
    kind: FuelKind
    mass_t: float
    receipt: str = ""


class Overrule(Record, frozen=True, kw_only=True):
    """An instrument was wrong from `at_s` to `end_s`. Its `reason` says how."""

    end_s: float
    what: str  # a consumer, a table under [meters], or DISTANCE
    with_power: bool = False  # the engines' power was wrong too, so it cannot stand in


class Explanation(Record, frozen=True, kw_only=True):
    """The figures are right from `at_s` to `end_s`, in spite of a finding. Its `reason` says why."""

    end_s: float
    finding: str  # the finding's id, kind, subject and text, as they were then
    kind: str
    what: str
    text: str
    at_stake: tuple[float, ...] = ()  # less and more fuel in t, less and more nm; where two accounts differed


class Acknowledgement(Record, frozen=True, kw_only=True):
    alarm: str  # the alarm's key


class Withdrawal(Record, frozen=True, kw_only=True):
    """Takes back the entry that it `replaces`."""


AnyRecord = (
    Cargo | Catch | Bunker | Sounding | Changeover | Calibration | Port | Note | Exclusion | Deduction
    | Report | Offload | Overrule | Explanation | Acknowledgement | Withdrawal
)  # fmt: skip
