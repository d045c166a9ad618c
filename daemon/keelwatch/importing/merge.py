"""A file's reports against those imported before, so that no time is covered twice."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch._base.times import DAY_S, HOUR_S, minute
from keelwatch.importing.noon import Line
from keelwatch.importing.spans import CLOCK_CHANGE_S, Group, figures, quantities, total
from keelwatch.records.checks import told_once
from keelwatch.records.model import AnyRecord, Report, Withdrawal
from keelwatch.records.store import Filed

_MOVED_S = 6 * HOUR_S  # a row whose time moved by more than this is not known again
Old = dict[int, Report]  # over one span, by entry number


@dataclass
class Changes:
    records: list[AnyRecord] = field(default_factory=list)
    unchanged: int = 0


def after_opening(
    lines: Sequence[Line], standing: Sequence[Filed], warn: Callable[[str], None]
) -> list[Line]:
    """A row that only opens a count must not wipe out the figures that an earlier import gave it."""
    olds = [item.record for item in standing if isinstance(item.record, Report) and item.record.origin]
    found = list(lines)
    for at, line in ((at, line) for at, line in enumerate(lines) if line.opens):
        first, told = line.report, quantities(line.report)
        if any(old.end_s == first.end_s and (quantities(old) & told or not told) for old in olds):
            found[at] = line._replace(report=Report(at_s=first.at_s, end_s=first.end_s, origin=first.origin))
        elif any(0 < first.end_s - old.end_s <= 2 * DAY_S for old in olds):
            warn(
                f"{first.origin}: the count begins in this row, so what was added since the ledger's last "
                "report is missing; put the last row of the file before at the top, and import again"
            )
        elif first.distance_nm and not first.burns:
            warn(f"{first.origin}: has miles and no fuel, since the count begins in this row")
        elif (
            first.distance_nm is None and total([first], "fuel") and lines[-1].report.distance_nm is not None
        ):
            warn(f"{first.origin}: has fuel and no miles, since the count begins in this row")
    return found


def losses(changes: Changes, standing: Sequence[Filed]) -> Iterator[str]:
    """A correction replaces the whole report, also those figures for which the file has no column."""
    olds = {item.seq: item.record for item in standing}
    lost: dict[str, list[str]] = defaultdict(list)
    for new in changes.records:
        if isinstance(new, Report) and isinstance(old := olds.get(new.replaces or 0), Report):
            kinds = {burn.kind for burn in old.burns if burn.mass_t} - {burn.kind for burn in new.burns}
            for name in sorted({*kinds, *quantities(old) - quantities(new) - {"fuel"}}):
                lost[name].append(new.origin)
    for name, places in lost.items():
        yield (
            f"{places[0]}: takes {name} out of {len(places)} of the ledger's reports, since this file has "
            "none; to keep it, put all figures of a report in one row"
        )


def merge(groups: Sequence[Group], standing: Sequence[Filed]) -> tuple[Changes, list[Group]]:
    """What to append, and the groups with the spans that they end up with."""
    told = {name for group in groups for report in group for name in quantities(report)}
    olds: dict[float, Old] = defaultdict(dict)
    for seq, _, record in standing:
        # A file of distances and a file of fuel complete each other.
        if isinstance(record, Report) and record.origin and quantities(record) & told:
            olds[record.end_s][seq] = record
    entered = [item for item in standing if isinstance(item.record, Report) and not item.record.origin]
    matches = [olds.pop(group[0].end_s, {}) for group in groups]
    changes, placed = Changes(), []
    for index, (group, old) in enumerate(zip(groups, matches, strict=True)):
        old = old or _moved(group, olds)
        group = _started(group, old, olds)
        if index == len(groups) - 1:
            changes.records += _make_way(group[0], old, olds)
        _check_free(group[0], olds)
        for report in group:
            told_once(report, entered)
        _compare(group, old, changes, at_edge=index in (0, len(groups) - 1))
        placed.append(group)
    return changes, placed


def _first(old: Old) -> Report:
    return next(iter(old.values()))


def _moved(group: Group, olds: dict[float, Old]) -> Old:
    """The earlier reports that these rows are, with their time corrected."""
    new = group[0]
    near = [end_s for end_s in olds if abs(end_s - new.end_s) <= _MOVED_S]
    if not near:
        return {}
    old = olds[end_s := min(near, key=lambda end_s: abs(end_s - new.end_s))]
    earlier, later = sorted((group, list(old.values())), key=lambda reports: reports[0].end_s)
    if later[0].start_assumed:
        # The later may simply follow the earlier, if what it says fits between them.
        between_s = abs(end_s - new.end_s) + CLOCK_CHANGE_S
        fits = max(total(later, "hours_under_way"), total(later, "distance_nm") / 30) * HOUR_S <= between_s
        if fits and set(map(figures, earlier)) != set(map(figures, later)):
            return {}
    elif later[0].at_s >= earlier[0].end_s - 60:
        return {}
    return olds.pop(end_s)


def _started(group: Group, old: Old, olds: dict[float, Old]) -> Group:
    """The ledger may know the row before a file's first."""
    new = group[0]
    start_s, assumed = new.at_s, new.start_assumed
    if assumed and old and _first(old).at_s < new.end_s:
        start_s, assumed = _first(old).at_s, _first(old).start_assumed
    reach_s = new.end_s if assumed else min(new.end_s, start_s + CLOCK_CHANGE_S)
    if before := [end_s for end_s in olds if start_s < end_s < reach_s]:
        start_s, assumed = max(before), False
    return [replace(report, at_s=start_s, start_assumed=assumed) for report in group]


def _make_way(last: Report, was: Old, olds: dict[float, Old]) -> list[Report]:
    """Corrects the start of the report after the file's last, where that start was only taken for granted."""
    for end_s, old in olds.items():
        after = _first(old)
        follows = after.start_assumed or (was and after.at_s == _first(was).end_s)
        if after.at_s < last.end_s < end_s and follows:
            reason = "The report before it was imported"
            return [
                replace(report, at_s=last.end_s, start_assumed=False, replaces=seq, reason=reason)
                for seq, report in olds.pop(end_s).items()
            ]
    return []


def _check_free(new: Report, olds: dict[float, Old]) -> None:
    clashes = [old for end_s, old in olds.items() if new.at_s < end_s and _first(old).at_s < new.end_s]
    if clashes:
        numbers = [str(seq) for old in clashes for seq in old]
        raise InputError(
            f"{new.origin}: covers {minute(new.at_s)} to {minute(new.end_s)}, and the ledger has a "
            f"report up to {minute(_first(clashes[0]).end_s)} that this file lacks; add its row to the "
            f"file, or take it back with keelwatch log withdraw (entries: {', '.join(numbers[:20])})"
        )


def _compare(group: Group, old: Old, changes: Changes, *, at_edge: bool) -> None:
    left, changed = dict(old), []
    for report in group:
        same = [seq for seq, other in left.items() if figures(other) == figures(report)]
        seq = next((seq for seq in same if _ports(left[seq]) == _ports(report)), next(iter(same), None))
        if seq is None:
            changed.append(report)
        elif any(_ports(left[seq])) and any(_ports(report)) and _ports(left[seq]) != _ports(report):
            del left[seq]
            changes.records.append(
                replace(report, replaces=seq, reason="Its ports changed in a later import")
            )
        elif _span(left.pop(seq)) == _span(report):
            changes.unchanged += 1
        else:
            changes.records.append(
                replace(report, replaces=seq, reason="Its period changed in a later import")
            )
    for report in changed:
        if left:
            del left[seq := next(iter(left))]
            report = replace(report, replaces=seq, reason="Its figures changed in a later import")
        changes.records.append(report)
    for seq, other in left.items():
        if not at_edge:
            changes.records.append(
                Withdrawal(at_s=other.at_s, replaces=seq, reason="A later import lacks it")
            )
        elif _span(other) != _span(new := group[0]):  # a file may begin or end between rows of one time
            reason = "Its period changed in a later import"
            changes.records.append(
                replace(other, at_s=new.at_s, end_s=new.end_s, replaces=seq, reason=reason)
            )


def _span(report: Report) -> tuple[float, float]:
    return report.at_s, report.end_s


def _ports(report: Report) -> tuple[str, ...]:
    return report.port, report.from_port, report.to_port, report.event
