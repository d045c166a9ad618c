"""The design indices of a ship file. The fields are those of `keelwatch design --json`."""

from dataclasses import asdict, dataclass

from keelwatch.compliance.design_plant import modelled, speed_at_75_kn
from keelwatch.rules import multipoint
from keelwatch.rules.multipoint import Means, Point
from keelwatch.ship.model import Particulars


@dataclass(frozen=True, kw_only=True)
class Multipoint(Means):
    """The means at the study's weights, in grams per GT-mile."""

    reason: str | None  # why a figure is missing
    points: tuple[Point, ...]
    weights: tuple[float, ...] = multipoint.WEIGHTS
    notes: tuple[str, ...]
    source: str = f"Research indices, not IMO rules: {multipoint.SOURCE}"


def research_indices(ship: Particulars) -> Multipoint:
    gross_tonnage, speed_kn = ship.ship.gross_tonnage, speed_at_75_kn(ship)
    plant, missing, notes = modelled(ship)
    needs = {"ship.gross_tonnage": gross_tonnage, "design.reference_speed_kn": speed_kn}
    missing = [key for key, value in needs.items() if not value] + missing
    reasons = [f"The multi-point index needs: {'; '.join(dict.fromkeys(missing))}."] if missing else []
    points: tuple[Point, ...] = ()
    if plant and gross_tonnage and speed_kn:
        try:
            points = multipoint.points(
                plant,
                gross_tonnage=gross_tonnage,
                reference_speed_kn=speed_kn,
                grid_g_kwh=ship.shore.grid_g_kwh,
            )
        except ValueError as error:
            reasons.append(str(error))
    means = weighted(ship, points, multipoint.WEIGHTS)
    if points and means.nox_index is None:
        reasons.append(
            "The NOx index and I4E need each main engine and genset under [consumers], with rated_rpm."
        )
    if points and means.sox_index is None:
        reasons.append("The SOx index and I4E need each fuel's sulphur_pct.")
    notes = notes if points else []
    if means.nox_index is not None:
        notes.append("NOx is not measured. It is taken at each engine's Tier II limit.")
    if means.reference and not ship.ship.type.startswith("ro_ro_passenger"):
        notes.append(
            "The reference surfaces were made for ro-ro passenger ships. They say little about this type."
        )
    return Multipoint(
        **asdict(means), reason=" ".join(reasons) or None, points=points, notes=tuple(dict.fromkeys(notes))
    )


def weighted(ship: Particulars, points: tuple[Point, ...], weights: tuple[float, ...]) -> Means:
    gross_tonnage, speed_kn = ship.ship.gross_tonnage, speed_at_75_kn(ship)
    if not (gross_tonnage and speed_kn):
        return Means()
    return multipoint.means(points, gross_tonnage=gross_tonnage, reference_speed_kn=speed_kn, weights=weights)
