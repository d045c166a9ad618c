"""Consumers and meters that were renamed in the ship file. Their whole history goes under the latest name.

A consumer is the same one if its name went out of the file as the new name came in, and it reads the
same channels. Where the channels changed too, the key `formerly` says so.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from msgspec.structs import replace

from keelwatch.ledger.particulars import Version
from keelwatch.model.metered import Layout
from keelwatch.model.quantity import CHARGE_KWH, DISCHARGE_KWH, SOC_PCT, Quantity
from keelwatch.records.model import AnyRecord, Calibration, Changeover, Explanation, Overrule, Report
from keelwatch.ship.model import Consumer, Meter, Particulars


class Names:
    def __init__(self, versions: Sequence[Version]) -> None:
        self._new: dict[str, str] = {}
        for before, after in pairwise(version.particulars for version in versions):
            # A name that comes back is its own again.
            back = after.consumers.keys() | after.meters.keys()
            self._new = {old: new for old, new in self._new.items() if old not in back}
            pairs = [*_renamed(before.consumers, after.consumers), *_renamed(before.meters, after.meters)]
            pairs += [(own.formerly, name) for name, own in after.consumers.items() if own.formerly]
            for old, new in pairs:
                self._new = {name: new if known == old else known for name, known in self._new.items()}
                self._new[old] = new

    def latest(self, name: str) -> str:
        return self._new.get(name, name)

    def quantity(self, quantity: Quantity) -> Quantity:
        of_a_battery = quantity.kind in (CHARGE_KWH, DISCHARGE_KWH, SOC_PCT)
        return quantity if of_a_battery else quantity.of(self.latest(quantity.subject))

    def layout(self, layout: Layout) -> Layout:
        return Layout(
            tuple(map(self.quantity, layout.quantities)),
            tuple(map(self.quantity, layout.details)),
            {self.latest(name): density for name, density in layout.density_kg_m3.items()},
        )

    def version(self, version: Version) -> Version:
        return version._replace(particulars=self._particulars(version.particulars)) if self._new else version

    def _particulars(self, old: Particulars) -> Particulars:
        consumers = {
            self.latest(name): replace(
                own,
                meter=own.meter and self.latest(own.meter),
                pilot_of=own.pilot_of and self.latest(own.pilot_of),
            )
            for name, own in old.consumers.items()
        }
        meters = {self.latest(name): own for name, own in old.meters.items()}
        return replace(old, consumers=consumers, meters=meters)

    def record(self, record: AnyRecord) -> AnyRecord:
        if not self._new:
            return record
        match record:
            case Calibration():
                return replace(record, meter=self.latest(record.meter))
            case Changeover():
                return replace(record, consumers=tuple(map(self.latest, record.consumers)))
            case Overrule() | Explanation():
                return replace(record, what=self.latest(record.what))
            case Report():
                burns = (replace(b, consumer=b.consumer and self.latest(b.consumer)) for b in record.burns)
                return replace(record, burns=tuple(burns))
        return record


def _renamed(before: Mapping[str, Meter], after: Mapping[str, Meter]) -> Iterator[tuple[str, str]]:
    gone, new = [name for name in before if name not in after], [name for name in after if name not in before]
    alike = [(old, name) for old in gone for name in new if _is_same(before[old], after[name])]
    for pair in alike:
        if sum(pair[0] == old or pair[1] == name for old, name in alike) == 1:
            yield pair


def _is_same(one: Meter, other: Meter) -> bool:
    if (channels := _channels(one)) or _channels(other):
        return bool(channels & _channels(other)) and _plate(one)[:1] == _plate(other)[:1]
    return _plate(one) == _plate(other)


def _channels(meter: Meter) -> set[str]:
    return {ref for key in ("total", "flow", "power", "rpm") if (ref := getattr(meter, key, None))}


def _plate(meter: Meter) -> tuple[object, ...]:
    return (meter.role, meter.fuel, meter.mcr_kw) if isinstance(meter, Consumer) else ()
