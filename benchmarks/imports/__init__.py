"""5,000 files that tell a known voyage in random shapes, wordings and units: is each import right?"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from benchmarks.imports.trial import Outcome, attempt

FILES = 5000
VERDICTS = ("right", "asked", "refused", "wrong")


def run(folder: Path) -> None:
    report([attempt(seed, folder) for seed in range(FILES)])


def report(outcomes: Iterable[Outcome]) -> None:
    counts: dict[str, Counter[str]] = {}
    outcomes = list(outcomes)
    for group in ("shape", "wording", None):
        for outcome in outcomes:
            counts.setdefault(getattr(outcome, group) if group else "all", Counter())[outcome.verdict] += 1
    print(f"{'':24}", *(f"{verdict:>8}" for verdict in VERDICTS))
    for name, own in counts.items():
        print(f"{name:24}", *(f"{own[v]:8}" for v in VERDICTS), f"{own['right'] / own.total():8.1%}")
    for outcome in outcomes:
        if outcome.verdict in ("refused", "wrong"):
            print(f"seed {outcome.seed}, {outcome.verdict}: {outcome.detail}")
