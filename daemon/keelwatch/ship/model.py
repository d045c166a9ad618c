"""The ship file's tables and keys. `docs/ship-file.md` explains each."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from keelwatch.ship.eu import EngineClass, Eu, Market
from keelwatch_drivers.spec import Device, Positive

ShipType = Literal[
    "bulk_carrier", "gas_carrier", "tanker", "container", "general_cargo", "refrigerated_cargo",
    "combination_carrier", "lng_carrier", "vehicle_carrier", "ro_ro_cargo", "ro_ro_passenger",
    "ro_ro_passenger_high_speed", "cruise_passenger", "fishing", "other",
]  # fmt: skip
FuelKind = Literal[
    "diesel", "lfo", "hfo", "propane", "butane", "ethane", "lng", "methanol", "ethanol", "other"
]
FUEL_NAMES = (
    "MGO and MDO are diesel. For VLSFO, see the grade on the delivery note: "
    "DM is diesel, RMA to RMD is lfo, and RME to RMK is hfo"
)
Role = Literal["main_engine", "auxiliary_engine", "boiler", "other"]
Letter = Literal["A", "B", "C", "D", "E"]
Percent = Annotated[float, Meta(ge=0, le=100)]
Tonnage = Annotated[float, Meta(gt=0, le=1e6)]
Factor = Annotated[float, Meta(ge=0.5, le=3)]
Density = Annotated[float, Meta(ge=400, le=1100)]
Sfc = Annotated[float, Meta(ge=100, le=1000)]
Curve = Annotated[tuple[tuple[Annotated[float, Meta(ge=0, le=120)], Sfc], ...], Meta(min_length=1)]
TankTable = tuple[tuple[float, float], ...]  # a level in its channel's unit, and the volume in m³
Ref = str  # "device.channel"


class _Table(Struct, frozen=True, kw_only=True, omit_defaults=True):
    pass


class Ship(_Table, frozen=True, kw_only=True):
    name: Annotated[str, Meta(min_length=1, max_length=120)]
    type: ShipType
    gross_tonnage: Tonnage | None = None
    deadweight_t: Tonnage | None = None
    net_tonnage: Tonnage | None = None
    imo_number: int | str | None = None
    flag: str | None = None
    owner: str | None = None
    built: Annotated[int, Meta(ge=1850, le=2199)] | None = None
    ice_class: str | None = None
    innovative_technology: str | None = None
    certified_eedi: Positive | None = None
    certified_eexi: Positive | None = None
    domestic: bool = False
    simulated: bool = False


class Cii(_Table, frozen=True, kw_only=True):
    ratings: dict[str, Letter] = {}  # earlier years, by year
    f_i: Factor = 1.0
    f_m: Factor | None = None  # None: from the ice class
    f_c: Factor = 1.0
    f_ivse: Factor = 1.0


class Storage(_Table, frozen=True, kw_only=True):
    path: str = "ledger.db"
    raw_days: Annotated[int, Meta(ge=0, le=36500)] = 90
    backup_path: str | None = None
    min_free_mb: Annotated[float, Meta(ge=0)] = 200.0


class Fuel(_Table, frozen=True, kw_only=True):
    kind: Annotated[FuelKind, Meta(description=FUEL_NAMES)]
    density_kg_m3: Density | None = None
    cf: Annotated[float, Meta(ge=0, le=4)] | None = None
    sulphur_pct: Annotated[float, Meta(ge=0, le=6)] | None = None
    bio_mass_pct: Percent = 0.0
    bio_lcv_mj_kg: Annotated[float, Meta(ge=10, le=60)] | None = None
    bio_intensity_g_mj: Annotated[float, Meta(ge=-300, le=300)] | None = None  # None: not certified
    tolerance_pct: Percent = 2.0  # of the reconciliation


class Port(_Table, frozen=True, kw_only=True):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]
    radius_m: Positive = 2000.0
    locode: str | None = None


class Navigation(_Table, frozen=True, kw_only=True):
    position: tuple[str, ...] = ()
    berth_radius_m: Annotated[float, Meta(ge=5, le=2000)] = 50.0
    berth_minutes: Annotated[int, Meta(ge=1, le=120)] = 10
    passage_kn: Positive = 5.0
    max_speed_kn: Positive = 60.0
    accuracy_pct: Percent = 0.5
    ports: dict[str, Port] = {}


class Fishing(_Table, frozen=True, kw_only=True):
    trawl_min_kn: Positive = 1.5
    trawl_max_kn: Positive = 5.0
    trawl_min_kw: Positive | None = None  # None: 40 % of the main engines' MCR
    winch: Ref | None = None


class Cargo(_Table, frozen=True, kw_only=True):
    cargo: Ref | None = None
    passengers: Ref | None = None


class Meter(_Table, frozen=True, kw_only=True):
    """A fuel meter, with its return meter if it has one."""

    total: Ref | None = None
    flow: Ref | None = None
    temperature: Ref | None = None
    density: Ref | None = None
    return_total: Ref | None = None
    return_flow: Ref | None = None
    return_temperature: Ref | None = None
    return_density: Ref | None = None
    accuracy_pct: Percent | None = None
    description: str | None = None
    calibrated: date | None = None
    computed: bool = False  # it is the engine's own figure; set on loading, if its channels say so

    @property
    def has_supply(self) -> bool:
        return bool(self.total or self.flow)

    @property
    def has_return(self) -> bool:
        return bool(self.return_total or self.return_flow)


class Consumer(Meter, frozen=True, kw_only=True):
    role: Role
    fuel: str
    meter: str | None = None  # a table under [meters] that it shares with other consumers
    mcr_kw: Positive | None = None
    rated_rpm: Positive | None = None
    sfc_g_kwh: Sfc | Curve | None = None
    power: Ref | None = None
    rpm: Ref | None = None
    pilot_of: str | None = None  # the engine whose pilot fuel this is
    valve: Ref | None = None  # on while it burns `valve_fuel`
    valve_fuel: str | None = None
    formerly: str | None = None  # its earlier name in the ledger
    engine_class: EngineClass | None = None  # sets the methane slip in the EU's rules
    slip_pct: Annotated[float, Meta(ge=0, le=20)] | None = None  # certified, in place of the class's


class Tank(_Table, frozen=True, kw_only=True):
    fuel: str
    capacity_m3: Annotated[float, Meta(ge=0.001, le=1e5)]
    level: Ref | None = None  # None: it has no gauge, and is taken as half full
    table: str | TankTable | None = None  # once loaded, a file's name is replaced by its rows
    temperature: Ref | None = None
    accuracy_pct: Annotated[float, Meta(ge=0.1, le=25)] = 1.0  # of the capacity


class Battery(_Table, frozen=True, kw_only=True):
    capacity_kwh: Positive
    reserve_pct: Percent = 10.0
    power: Ref | None = None  # positive when discharging
    soc: Ref | None = None
    charged: Ref | None = None
    discharged: Ref | None = None


class Shore(_Table, frozen=True, kw_only=True):
    power: Ref | None = None
    total: Ref | None = None
    grid_g_kwh: Annotated[float, Meta(ge=0, le=2000)] | None = None
    unmetered: bool = False  # the ship takes shore power at its berths, and no meter counts it


class Shaft(_Table, frozen=True, kw_only=True):
    """An electric machine on the propeller shaft."""

    power: Ref | None = None  # electrical; positive when it drives the shaft
    efficiency_pct: Annotated[float, Meta(ge=50, le=100)] = 95.0


class Design(_Table, frozen=True, kw_only=True):
    propulsion: Literal["mechanical", "diesel_electric", "hybrid"] = "mechanical"
    reference_speed_kn: Positive | None = None
    main_mcr_kw: Positive | None = None
    main_sfc_g_kwh: Sfc | None = None
    aux_sfc_g_kwh: Sfc | None = None
    fuel: str | None = None
    length_pp_m: Positive | None = None
    breadth_m: Positive | None = None
    draught_m: Positive | None = None
    displacement_t: Positive | None = None
    main_power_kw: Positive | None = None
    aux_power_kw: Positive | None = None
    mcr_limit_kw: Positive | None = None
    limited_speed_kn: Positive | None = None
    hotel_kw: Positive | None = None
    shaft_machine_kw: Positive | None = None
    season: tuple[date, date] | None = None  # its first and last day, in any year


class Measure(_Table, frozen=True, kw_only=True):
    title: str
    responsible: str | None = None
    start: date | None = None
    end: date | None = None
    status: Literal["planned", "active", "done", "dropped"] = "planned"
    expected_saving_pct: Percent | None = None


class Revision(_Table, frozen=True, kw_only=True):
    dated: date
    text: str
    by: str | None = None


class Plan(_Table, frozen=True, kw_only=True):
    rating: Letter | None = None
    cii_targets: dict[str, Positive] = {}  # by year
    eeoi_g_per_t_nm: Positive | None = None
    eeoi_g_per_passenger_nm: Positive | None = None
    fuel_l_per_kg_catch: Positive | None = None
    measures: dict[str, Measure] = {}
    revisions: dict[str, Revision] = {}


class Publish(_Table, frozen=True, kw_only=True):
    url: str
    topic: str = "keelwatch"
    live: bool = True
    ledger: bool = True
    batches: bool = True  # once an office has been heard; False keeps the topic `ledger` in use
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None
    ca_file: str | None = None


class Particulars(_Table, frozen=True, kw_only=True):
    """The tables that figures rest on. The ledger keeps a dated copy of each version."""

    ship: Ship
    cii: Cii = field(default_factory=Cii)
    fuels: dict[str, Fuel] = {}
    navigation: Navigation = field(default_factory=Navigation)
    fishing: Fishing = field(default_factory=Fishing)
    cargo: Cargo = field(default_factory=Cargo)
    meters: dict[str, Meter] = {}
    consumers: dict[str, Consumer] = {}
    tanks: dict[str, Tank] = {}
    batteries: dict[str, Battery] = {}
    shore: Shore = field(default_factory=Shore)
    shaft: Shaft = field(default_factory=Shaft)
    design: Design = field(default_factory=Design)
    eu: Eu = field(default_factory=Eu)


class ShipFile(Particulars, frozen=True, kw_only=True):
    """A whole ship file. Once loaded, its profiles are merged in and its paths are absolute."""

    storage: Storage = field(default_factory=Storage)
    devices: dict[str, Device] = {}
    plan: Plan = field(default_factory=Plan)
    publish: Publish | None = None

    @property
    def particulars(self) -> Particulars:
        whole = Particulars(**{name: getattr(self, name) for name in Particulars.__struct_fields__})
        return replace(whole, eu=replace(self.eu, market=Market()))
