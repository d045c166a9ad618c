"""Puts one-line faults into a copy of the project, one at a time, and sees whether a test fails."""

import argparse
import hashlib
import json
import random
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from benchmarks.mutants.faults import mutants, target_files
from benchmarks.mutants.scratch import OUT_OF_CLOCK_TIME, Scratch, cpu_time_s

ROOT = Path(__file__).resolve().parents[2]
TRACES = ROOT / ".mutants/traces.json"
SURVIVORS = ROOT / ".mutants/survivors.json"
# These run none of the code in question, or judge no figure.
UNRELATED = ("tests/drivers", "tests/simulators", "tests/release", "tests/install", "tests/dashboard")
HUNG = "ran out of CPU time or crashed"


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mutants", description=__doc__)
    add = parser.add_argument
    add("-n", type=int, default=150, help="how many mutants to draw; default: 150")
    add("--seed", type=int, default=1, help="chooses the sample; default: 1")
    add("--survivors", action="store_true", help="try only the last run's survivors again")
    add(
        "--budget-s",
        type=float,
        default=5,
        help="CPU seconds of tests for one mutant, fastest first; default: 5",
    )
    add("--only", default="", metavar="TEXT", help="draw only from files whose path holds this text")
    add("--tests", nargs="+", metavar="PATH", help="use only these test files or folders")
    return parser.parse_args()


def _read(file):
    return json.loads(file.read_text()) if file.exists() else {}


def _save(file, value):
    file.parent.mkdir(exist_ok=True)
    (file.parent / ".gitignore").write_text("*\n")
    file.write_text(json.dumps(value))


def _traced_tests(scratch, files, chosen):
    """Each test's time and lines. A test file is traced again only when it or the code has changed."""
    names = sorted(str(file.relative_to(scratch.root)) for file in scratch.root.glob("tests/**/test_*.py"))
    names = [n for n in names if (n.startswith(tuple(chosen)) if chosen else not n.startswith(UNRELATED))]
    code = b"".join((scratch.root / file).read_bytes() for file in files)
    digests = {name: hashlib.sha256(code + (scratch.root / name).read_bytes()).hexdigest() for name in names}
    traces = _read(TRACES)
    if stale := [name for name in names if traces.get(name, {}).get("digest") != digests[name]]:
        print(f"Tracing {len(stale)} test files ...")
        tests, failed = scratch.trace(stale, files)
        for name in stale:
            own = {test: trace for test, trace in tests.items() if test.startswith(f"{name}::")}
            traces[name] = {"digest": digests[name], "tests": own}
        _save(TRACES, traces)
        for test in failed:
            print(f"Left out, since it fails or skips without a mutant: {test}")
    return {test: trace for name in names for test, trace in traces[name]["tests"].items()}


def _bearing_on(mutant, tests):
    """The tests that run the mutant's line. For a line that runs on import, those that use its file."""
    wanted = {mutant.line, mutant.statement_line}
    if not mutant.runs_on_import:
        return [test for test, trace in tests.items() if wanted & set(trace["lines"][mutant.file])]
    return [test for test, trace in tests.items() if trace["lines"][mutant.file]] or list(tests)


def _fastest(names, tests, budget_s):
    """The fastest tests that fit the budget, and their time. Tests that share fixtures stay together."""
    setup_s = {}
    for test, trace in tests.items():
        file = test.partition("::")[0]
        setup_s[file] = max(setup_s.get(file, 0), trace["setup_s"])
    by_file, spent_s = {}, 0
    for test in sorted(names, key=lambda test: tests[test]["call_s"] + setup_s[test.partition("::")[0]]):
        file = test.partition("::")[0]
        cost_s = tests[test]["call_s"] + (0 if file in by_file else setup_s[file])
        if not by_file or spent_s + cost_s <= budget_s:
            by_file.setdefault(file, []).append(test)
            spent_s += cost_s
    return [test for group in by_file.values() for test in group], spent_s


def _try(mutant, scratch, tests, budget_s):
    """Returns whether it was killed, and how."""
    bearing = _bearing_on(mutant, tests)
    if not bearing:
        return False, "no test runs this line"
    chosen, expected_s = _fastest(bearing, tests, budget_s)
    with scratch.mutated(mutant):
        code = scratch.pytest(["-x", *chosen], cpu_s=round(5 + 2 * expected_s))
    if code == 0:
        return False, f"passed {len(chosen)} of the {len(bearing)} tests that run it"
    if code == OUT_OF_CLOCK_TIME:  # the cause may be a busy machine
        return False, "ran out of time on the clock, which proves nothing"
    if code < 0:
        return True, HUNG
    # A test that also fails without the mutant proves nothing. It may depend on a test that was not chosen.
    if code == 1 and (failed := scratch.first_failure(chosen)) and not scratch.passes(failed):
        print(f"Left out, since it fails alone without a mutant: {failed}")
        del tests[failed]
        return _try(mutant, scratch, tests, budget_s)
    # An error of pytest's own is a kill only if the mutant caused it, by failing on import.
    if code != 1 and scratch.pytest(["--collect-only", *chosen]) != 0:
        sys.exit(f"The tests do not run. Delete {TRACES} and try again.\n{scratch.log.read_text()[-3000:]}")
    return True, "a test failed" if code == 1 else "failed on import"


def _found_again(old, population):
    """The same fault in today's code, where its line may have moved."""
    same = [
        it
        for it in population
        if (it.file, it.before, it.after) == (old["file"], old["before"], old["after"])
    ]
    if not same:
        print(f"Left out of the sample, since its line has changed: {old['file']}:{old['line']}")
    return min(same, key=lambda it: abs(it.line - old["line"]), default=None)


def _sample(arguments, population):
    """The mutants to try, and how many of their sample are already killed."""
    if not arguments.survivors:
        return random.Random(arguments.seed).sample(population, min(arguments.n, len(population))), 0
    if not (last := _read(SURVIVORS)):
        sys.exit("There is no earlier run. Run without --survivors first.")
    return [it for old in last["survivors"] if (it := _found_again(old, population))], last["killed"]


def main():
    arguments = _arguments()
    if arguments.survivors and arguments.only:
        sys.exit("--survivors tries the whole last sample; leave out --only")
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        scratch = Scratch(ROOT, Path(folder).resolve())
        files = target_files(scratch.root)
        sources = {file: (scratch.root / file).read_text("utf-8") for file in files if arguments.only in file}
        population = [mutant for file, source in sources.items() for mutant in mutants(file, source)]
        sample, killed = _sample(arguments, population)
        if not sample:
            sys.exit("There are no mutants to try.")
        tests = _traced_tests(scratch, files, arguments.tests)
        print(f"Trying {len(sample)} of {len(population)} possible mutants in {len(sources)} files.")
        survivors, hung, start_s = {}, 0, cpu_time_s()
        for number, mutant in enumerate(sample, 1):
            is_killed, how = _try(mutant, scratch, tests, arguments.budget_s)
            print(f"{number:4} {'killed  ' if is_killed else 'SURVIVED'} {mutant.file}:{mutant.line}, {how}")
            killed, hung = killed + is_killed, hung + (how == HUNG)
            if not is_killed:
                survivors[mutant] = how
            # Saved each time, so that --survivors can finish a run that was stopped.
            left = [*survivors, *sample[number:]]
            _save(SURVIVORS, {"killed": killed, "survivors": [asdict(it) for it in left]})
    for mutant in sorted(survivors, key=lambda it: (it.file, it.line)):
        print(f"\n{mutant.file}:{mutant.line}: {survivors[mutant]}")
        print(f"  - {mutant.before.strip()}\n  + {mutant.after.strip()}")
    total, each_s = killed + len(survivors), (cpu_time_s() - start_s) / len(sample)
    print(f"\nKilled {killed} of {total}: {100 * killed / total:.0f} %. {each_s:.1f} s of CPU a mutant.")
    print(f"In this run, {hung} {HUNG}.")


if __name__ == "__main__":
    main()
