import argparse
import re
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path

from benchmarks import campaign
from benchmarks.campaign.draw import draw


def _seeds(text):
    if not (match := re.fullmatch(r"(\d+)(?:-(\d+))?", text)) or int(match[2] or match[1]) < int(match[1]):
        raise argparse.ArgumentTypeError("write one seed, or the first and the last as 1-300")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _label(outcome, healthy):
    if outcome.wrong:
        return "WRONG" if outcome.traceable else "wrong, no trace"
    if healthy and (outcome.findings or not outcome.complete):
        return "FINDING" if outcome.findings else "PROVISIONAL"
    return ""


def _summary(name, outcomes):
    final, wrong = sum(o.complete for o in outcomes), sum(o.wrong for o in outcomes)
    flagged = sum(bool(o.findings) for o in outcomes)
    return (
        f"{name}: {len(outcomes)}. Final and wrong: {wrong}. Final and right: {final - wrong}. "
        f"Provisional: {len(outcomes) - final}. With an open finding: {flagged}."
    )


def _years(args):
    """Each year's outcome, or None for a crash.

    A misfortune with no trace must not excuse the others of its year. So such a year is run again without it.
    """
    for seed in args.seeds or range(1, 101 if args.healthy else 301):
        with tempfile.TemporaryDirectory(prefix="keelwatch-campaign-") as scratch:
            run = partial(campaign.run_year, seed, args.keep or Path(scratch), healthy=args.healthy)
            try:
                yield (outcome := run())
                if not outcome.traceable:
                    yield run(traces_only=True)
            except Exception:  # noqa: BLE001 - one year's crash is a result, and the others still count
                print(
                    f"ERROR seed {seed}: {draw(seed, args.healthy)}\n{traceback.format_exc(-3)}", flush=True
                )
                yield None


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.campaign", description=campaign.__doc__)
    parser.add_argument("--seeds", type=_seeds, metavar="A-B", help="default: 1-300, or 1-100 healthy years")
    parser.add_argument("--healthy", action="store_true", help="draw no misfortunes, and count false alarms")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the ledgers here, and use them again")
    parser.add_argument("--all", action="store_true", help="print every year, with its findings")
    args = parser.parse_args()
    outcomes, errors, failures = [], 0, 0
    for outcome in _years(args):
        if outcome is None:
            errors += 1
            continue
        outcomes.append(outcome)
        label = _label(outcome, args.healthy)
        failures += label.isupper()
        if label or args.all:
            print(label or "ok", outcome, flush=True)
        if args.all or (label and args.healthy):
            print("".join(f"    {line}\n" for line in outcome.findings + outcome.provisional), end="")
    if args.healthy:
        print(_summary("Healthy years", outcomes))
    else:
        print(_summary("Years whose misfortunes all leave a trace", [o for o in outcomes if o.traceable]))
        print(_summary("Apart, years with one that leaves none", [o for o in outcomes if not o.traceable]))
    print(f"Years that ended in an error: {errors}. CPU time: {time.process_time():.0f} s.")
    return 1 if errors or failures else 0


sys.exit(main())
