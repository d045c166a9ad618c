"""`keelwatch log`: the crew's records."""

from typing import Any

import click

from keelwatch.cli.log_answers import explain, overrule
from keelwatch.cli.log_entry import (
    amount_options,
    enters,
    grade_option,
    with_amount,
)
from keelwatch.cli.log_list import list_entries, withdraw_entry
from keelwatch.cli.log_particulars import particulars
from keelwatch.records import build, model
from keelwatch.records.grades import fuel_named
from keelwatch.ship.model import ShipFile

_FUEL_HELP = "The fuel's name in the ship file, or a common name such as MGO or HFO."


@click.group("log")
def log() -> None:
    """Enter, correct and list the crew's records.

    \b
    Example: keelwatch log cargo --cargo-t 310 --passengers 412
    """


@log.command("cargo")
@click.option("--cargo-t", type=float, help="Tonnes on board. Write 0 for a ballast voyage.")
@click.option("--passengers", type=click.IntRange(0, 10**9), metavar="N", help="Passengers on board.")
@enters()
def _cargo(_: ShipFile, **fields: Any) -> model.Cargo:
    """Enter the cargo and the passengers of a voyage.

    At sea, it counts for this voyage. At a berth, it counts for the next one.

    \b
    Example: keelwatch log cargo --cargo-t 310 --passengers 412
    """
    return model.Cargo(**fields)


@log.command("catch")
@click.option("--mass-kg", type=float, required=True, help="The mass that was taken on board, in kg.")
@click.option("--species", default="", help="The kind of fish.")
@enters()
def _catch(_: ShipFile, **fields: Any) -> model.Catch:
    """Enter one haul of fish.

    The hauls of a trip are added up.

    \b
    Example: keelwatch log catch --mass-kg 420 --species hake
    """
    return model.Catch(**fields)


@log.command("bunker")
@click.option("--number", required=True, help="The delivery note's number.")
@click.option("--fuel", required=True, help=_FUEL_HELP)
@amount_options
@grade_option
@click.option("--sulphur-pct", type=float, help="Sulphur, in per cent by mass.")
@click.option("--port", default="", help="Where it was delivered.")
@click.option("--certificate", default="", help="The number of a biofuel's or supplier's certificate.")
@click.option("--cf", type=float, help="Tonnes of CO2 per tonne, for a fuel of kind other.")
@click.option("--bio-mass-pct", type=float, default=0.0, help="The biofuel's share of the mass.")
@click.option("--bio-lcv-mj-kg", type=float, help="The biofuel's lower calorific value.")
@click.option("--bio-intensity-g-mj", type=float, help="The biofuel's certified well-to-wake intensity.")
@enters()
@with_amount
def _bunker(ship: ShipFile, **fields: Any) -> model.Bunker:
    """Enter a bunker delivery note.

    Its density and CO2 factor are used after you enter a changeover to this delivery.

    \b
    Example: keelwatch log bunker --number B-1042 --fuel mgo --mass-t 48.2
    """
    return build.bunker(ship, **fields)


@log.command("sounding")
@click.option("--fuel", required=True, help=_FUEL_HELP)
@amount_options
@grade_option
@enters()
@with_amount
def _sounding(ship: ShipFile, **fields: Any) -> model.Sounding:
    """Enter how much of one fuel is on board.

    Add up all tanks of that fuel. If you give a volume and no density, Keelwatch takes the density of the
    delivery in use. If there is none, it takes the ship file's.

    \b
    Example: keelwatch log sounding --fuel mgo --volume-m3 61.5 --temperature-c 24
    """
    return build.sounding(ship, **fields)


@log.command("offload")
@click.option("--fuel", required=True, help=_FUEL_HELP)
@amount_options
@grade_option
@click.option("--receipt", default="", help="The receipt's number.")
@enters()
@with_amount
def _offload(ship: ShipFile, **fields: Any) -> model.Offload:
    """Enter fuel or sludge that left the ship unburned.

    For sludge, name the fuel that it came from.

    \b
    Example: keelwatch log offload --fuel hfo --mass-t 12.4 --receipt R-311
    """
    return build.offload(ship, **fields)


@log.command("changeover")
@click.option("--delivery", help="The number of the delivery that is burned from now on.")
@click.option("--fuel", help="The fuel's name in the ship file, if you name no delivery.")
@click.option(
    "--consumer",
    "consumers",
    multiple=True,
    help="An engine or boiler that changes over. Repeat it for each one. Default: all.",
)
@enters()
def _changeover(ship: ShipFile, **fields: Any) -> model.Changeover:
    """Enter a change to another delivery or fuel.

    \b
    Example: keelwatch log changeover --delivery B-1042
    """
    return build.changeover(ship, **fields)


@log.command("calibration")
@click.option("--meter", required=True, help="The name of a consumer, or of a shared meter.")
@click.option(
    "--factor",
    type=float,
    default=1.0,
    help="The true amount, divided by what the meter shows. It holds from --at on.",
)
@click.option("--accuracy-pct", type=float, help="The accuracy that the certificate states.")
@click.option("--certificate", default="", help="The certificate's number.")
@enters()
def _calibration(_: ShipFile, **fields: Any) -> model.Calibration:
    """Enter a fuel meter's calibration.

    If 1,004 kg flowed and the meter showed 1,000 kg, the factor is 1.004. A factor below 0.5 or above 2 can
    only correct a wrong unit, so it needs --reason.

    \b
    Example: keelwatch log calibration --meter main --factor 1.004 --certificate C-77
    """
    return model.Calibration(**fields)


@log.command("port")
@click.argument("name")
@click.option("--locode", default="", help="Its UN/LOCODE.")
@click.option(
    "--no-call", is_flag=True, help="This stop moved no cargo or passengers: it was for bunkers or repair."
)
@click.option("--next", "bound_for", is_flag=True, help="It is the port of call that the ship is sailing to.")
@enters()
def _port(_: ShipFile, locode: str, **fields: Any) -> model.Port:
    """Name the port where the ship is, or was last.

    \b
    Example: keelwatch log port Split --locode HRSPU
    """
    return model.Port(locode=locode.upper().replace(" ", ""), **fields)


@log.command("note")
@click.argument("words", nargs=-1, required=True, metavar="TEXT")
@enters()
def _note(_: ShipFile, words: tuple[str, ...], **fields: Any) -> model.Note:
    """Enter a remark for the log.

    \b
    Example: keelwatch log note "Hull cleaned"
    """
    return model.Note(text=" ".join(words), **fields)


@log.command("fuel")
@click.option("--consumer", required=True, help="The engine or boiler, by its name in the ship file.")
@click.option("--fuel", help="Default: the fuel that the consumer was on.")
@amount_options
@enters(period=True)
@with_amount
def _fuel(ship: ShipFile, **fields: Any) -> model.Report:
    """Enter fuel that no meter counted.

    Use it for a consumer with no meter, or after an overrule. It is used only where nothing was measured.

    \b
    Example: keelwatch log fuel --consumer boiler --from 2026-03-01 --to 2026-04-01 --mass-t 4.2
    """
    return build.burned(ship, **fields)


@log.command("exclusion")
@click.option(
    "--ground",
    type=click.Choice(["safety", "ice"], case_sensitive=False),
    required=True,
    help="Use safety for securing the ship or saving life, and ice for an ice-classed ship in ice. "
    "Bad weather alone is no ground.",
)
@enters(period=True)
def _exclusion(_: ShipFile, **fields: Any) -> model.Exclusion:
    """Enter a period that the corrected CII leaves out.

    \b
    Example: keelwatch log exclusion --ground safety --from 2026-03-02T04:00 --reason "Search and rescue"
    """
    return model.Exclusion(**fields)


@log.command("deduction")
@click.option(
    "--use",
    type=click.Choice(["electrical", "boiler", "others", "sts", "shuttle"], case_sensitive=False),
    required=True,
    help="What the fuel was for. electrical: cargo cooling and electric pumps. boiler: cargo heating. "
    "others: other cargo pumps. sts: ship-to-ship voyages. shuttle: shuttle tanker service.",
)
@click.option("--fuel", required=True, help=_FUEL_HELP)
@click.option(
    "--mass-t",
    type=float,
    required=True,
    help="All fuel burned for this use. Keelwatch deducts the share that the rule allows.",
)
@grade_option
@enters()
def _deduction(ship: ShipFile, fuel: str, grade: str, **fields: Any) -> model.Deduction:
    """Enter fuel that the corrected CII may deduct.

    \b
    Example: keelwatch log deduction --use electrical --fuel mgo --mass-t 12 --at 2026-06-30
    """
    return model.Deduction(kind=fuel_named(ship, fuel, grade)[1], **fields)


for _command in (overrule, explain, withdraw_entry, particulars, list_entries):
    log.add_command(_command)
