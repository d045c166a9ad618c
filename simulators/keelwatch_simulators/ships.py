"""The ships, each with its instruments. Names, ports and unit ids are those of the example ship files."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from keelwatch_simulators import deepsea, ropax, tanks, trawler
from keelwatch_simulators import instruments as make
from keelwatch_simulators.chance import Chance
from keelwatch_simulators.instruments import Channel, Device, Fitted
from keelwatch_simulators.options import Options
from keelwatch_simulators.timeline import Timeline


@dataclass(frozen=True)
class Fuel:
    kind: str
    density_kg_m3: float
    full_kg: float  # on board at the origin, and again after each delivery


@dataclass(frozen=True)
class Ship:
    timeline: Callable[[Chance, float, float, Options], Timeline]
    consumers: dict[str, str]  # each with its role
    fuels: dict[str, Fuel]
    devices: dict[str, Fitted]
    two_fuels: tuple[str, ...] = ()  # the consumers that change over; the others burn the last fuel

    def burns(self, consumer: str) -> dict[str, str]:
        """A consumer's fuels, each with the timeline's level for its rate."""
        if consumer in self.two_fuels:
            return {fuel: f"{consumer}.{fuel}.kg_h" for fuel in self.fuels}
        return {list(self.fuels)[-1]: f"{consumer}.kg_h"}

    @property
    def used(self) -> dict[str, Channel]:
        """The channels that the example ship file meters from, by "device.channel"."""
        return {
            f"{name}.{channel}": fitted.device.channels[channel]
            for name, fitted in self.devices.items()
            for channel in fitted.used
        }


_AUTOMATION = Device(
    "modbus",
    {
        "port_power": Channel("main_port.kw", 100, "H", step=0.1, absent=0xFFFF, jitter=0.01),
        "port_rpm": Channel("main_port.rpm", 101, "h", absent=-0x8000, jitter=0.002),
        "starboard_power": Channel("main_starboard.kw", 102, "H", step=0.1, absent=0xFFFF, jitter=0.01),
        "starboard_rpm": Channel("main_starboard.rpm", 103, "h", absent=-0x8000, jitter=0.002),
    },
    table="input",
)
_TICKETING = Device(
    "mqtt",
    {
        "cargo": Channel("cargo_t", "ticketing/on_board vehicles.weight_t", "text", step=0.1),
        "passengers": Channel("passengers", "ticketing/on_board passengers", "text"),
    },
)
_ENGINE_CONTROLLER = Device(
    "mqtt",
    {
        "power": Channel("main.kw", "engine/state power_kw", "text", step=0.1, jitter=0.01),
        "rpm": Channel("main.rpm", "engine/state rpm", "text", jitter=0.002),
    },
)
_DRIVE = Device(
    "mqtt", {"power": Channel("shaft.kw", "drive/state dc.power_kw", "text", step=0.1, jitter=0.005)}
)
_WINCH = Device("mqtt", {"gear_out": Channel("winch", "deck/winch/gear_out", "text")})
_SHAFT_METER = Device(
    "modbus",
    {
        "power": Channel("main.kw", 0, "H", absent=0xFFFF, jitter=0.01),
        "rpm": Channel("main.rpm", 1, "h", step=0.1, absent=-0x8000, jitter=0.002),
    },
    table="input",
)
_OPCUA_METERS = Device(
    "opcua",
    {
        "main_total": Channel("main.kg_h", "MainEngine.FuelTotal", "d", count_from=7_406_118.0, fuel=True),
        "main_flow": Channel("main.kg_h", "MainEngine.FuelFlow", jitter=0.004, fuel=True),
        "main_power": Channel("main.kw", "MainEngine.Power", jitter=0.01),
        "main_rpm": Channel("main.rpm", "MainEngine.Speed", jitter=0.002),
        "genset_total": Channel("gensets.l_h", "Gensets.FuelTotal", "d", count_from=2_310_442.7, fuel=True),
        "genset_flow": Channel("gensets.l_h", "Gensets.FuelFlow", fuel=True),
        "genset_temperature": Channel("tank.degc", "Gensets.FuelTemperature"),
        **{
            f"{name}_power": Channel(f"{name}.kw", f"Gensets.Power{name[-1]}", jitter=0.01)
            for name in deepsea.GENSETS
        },
        "boiler_total": Channel("boiler.kg_h", "Boiler.FuelTotal", "d", count_from=918_204.5, fuel=True),
        "boiler_flow": Channel("boiler.kg_h", "Boiler.FuelFlow", jitter=0.004, fuel=True),
    },
)
_OPCUA_GAUGES = Device(
    "opcua",
    {
        "hfo_port": Channel("hfo_port.pct", "Tanks.HfoPort", "h", step=0.1, drift=0.1),
        "hfo_starboard": Channel("hfo_starboard.cm", "Tanks.HfoStarboard", "h", drift=1),
        "hfo_service": Channel("hfo_service.pct", "Tanks.HfoService", "h", step=0.1, drift=0.1),
        "hfo_temperature": Channel("hfo.degc", "Tanks.HfoTemperature", "h", step=0.1),
        "mgo_storage": Channel("mgo_storage.m3", "Tanks.MgoStorage", "h", step=0.1, drift=0.5),
        "mgo_service": Channel("mgo_service.pct", "Tanks.MgoService", "h", step=0.1, drift=0.1),
        "mgo_temperature": Channel("tank.degc", "Tanks.MgoTemperature", "h", step=0.1),
    },
)
_MAIN, _AUXILIARY = "main_engine", "auxiliary_engine"
_METER, _FIX = ("total", "flow"), ("lat", "lon", "sog")

SHIPS = {
    "ropax": Ship(
        ropax.timeline,
        {"main_port": _MAIN, "main_starboard": _MAIN, "genset_1": _AUXILIARY, "genset_2": _AUXILIARY},
        {"mgo": Fuel("diesel", ropax.DENSITY_KG_M3, 110_000)},
        {
            "gps": Fitted(make.gps(), 10110, _FIX),
            "gps_spare": Fitted(make.gps(north_deg=5e-5), 10111, _FIX),
            "port_supply": Fitted(make.promass("supply", "tank", 52_810.4), 5020, _METER, 1),
            "port_return": Fitted(make.promass("return", "return", 37_264.9), 5020, _METER, 2),
            "starboard_meter": Fitted(make.optimass("main_starboard", "tank", 1_482_506.3), 5020, _METER, 3),
            "genset_meter": Fitted(
                make.kral_bem500("gensets", "tank", 640_118.2), 5020, (*_METER, "temperature"), 4
            ),
            "automation": Fitted(_AUTOMATION, 5021, tuple(_AUTOMATION.channels)),
            "genset_1": Fitted(make.deepsea_gencomm("genset_1", 912_400), 5022, ("power",), 1),
            "genset_2": Fitted(make.deepsea_gencomm("genset_2", 887_150), 5022, ("power",), 2),
            "ticketing": Fitted(_TICKETING, 11883, tuple(_TICKETING.channels)),
        },
    ),
    "trawler": Ship(
        trawler.timeline,
        {"main": _MAIN, "genset_1": _AUXILIARY, "genset_2": _AUXILIARY},
        {"diesel": Fuel("diesel", trawler.DENSITY_KG_M3, 9_000)},
        {
            "gps": Fitted(make.gps(), 10120, _FIX),
            "main_meter": Fitted(make.micro_motion("main", "tank", 4_210.6), 5030, _METER, 1),
            "genset_meter": Fitted(make.mass6000("gensets", "tank", 21_733.8), 5030, _METER, 2),
            "genset_1": Fitted(make.cat_emcp4("genset_1"), 5031, ("power",), 1),
            "genset_2": Fitted(make.cat_emcp4("genset_2"), 5031, ("power",), 2),
            "bms": Fitted(make.victron_gx_battery(), 5032, ("power", "soc", "charged", "discharged"), 225),
            "shore_meter": Fitted(make.sdm630(), 5033, ("power", "import")),
            "engine": Fitted(_ENGINE_CONTROLLER, 11884, ("power", "rpm")),
            "drive": Fitted(_DRIVE, 11884, ("power",)),
            "winch": Fitted(_WINCH, 11884, ("gear_out",)),
        },
    ),
    "deepsea": Ship(
        deepsea.timeline,
        {"main": _MAIN, **dict.fromkeys(deepsea.GENSETS, _AUXILIARY), "boiler": "boiler"},
        {
            "hfo": Fuel("hfo", deepsea.HFO_KG_M3, tanks.FULL_HFO_KG),
            "mgo": Fuel("diesel", deepsea.MGO_KG_M3, tanks.FULL_MGO_KG),
        },
        {
            "gps": Fitted(make.gps(), 10130, _FIX),
            "gps_spare": Fitted(make.gps(north_deg=5e-5), 10131, _FIX),
            "main_meter": Fitted(make.promass("main", "line", 7_406_118.0), 5040, _METER, 1),
            "genset_meter": Fitted(
                make.kral_bem500("gensets", "tank", 2_310_442.7), 5040, (*_METER, "temperature"), 2
            ),
            "boiler_meter": Fitted(make.mass6000("boiler", "line", 918_204.5), 5040, _METER, 3),
            "shaft_meter": Fitted(_SHAFT_METER, 5041, ("power", "rpm")),
            "genset_1": Fitted(make.deepsea_gencomm("genset_1", 1_204_300), 5042, ("power",), 1),
            "genset_2": Fitted(make.deepsea_gencomm("genset_2", 1_187_900), 5042, ("power",), 2),
            "genset_3": Fitted(make.deepsea_gencomm("genset_3", 1_231_600), 5042, ("power",), 3),
        },
        two_fuels=("main", "boiler"),
    ),
}
SHIPS["deepsea_opcua"] = replace(
    SHIPS["deepsea"],
    timeline=tanks.timeline,
    devices={
        "gps": Fitted(make.gps(), 10130, _FIX),
        "automation": Fitted(_OPCUA_METERS, 4850, tuple(_OPCUA_METERS.channels)),
        "gauges": Fitted(_OPCUA_GAUGES, 4850, tuple(_OPCUA_GAUGES.channels)),
    },
)
