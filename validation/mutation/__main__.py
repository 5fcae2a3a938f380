"""`nox -s mutants`: the share of planted faults that the bundled cases catch."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from .. import cases
from ..errors import BadInput
from ..reference.engine import share_contexts
from . import faults
from .campaign import Campaign, Verdict
from .reasons import NO_REASON, REASONS, Reason, read_reasons, stale_entries
from .trials import trials_of

LEAST_SHARE = 0.95


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m cimflow_validation.mutation",
        description="Plant faults in cimflow, one at a time, and report the share that the bundled cases catch.",
        epilog=f"Exit status: 0 if {LEAST_SHARE:.0%} are caught and survivors.toml is right, 1 if not, 2 on error.",
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="bundled cases or groups (default: all)")
    parser.add_argument("--count", type=int, default=300, metavar="N", help="how many to draw (default: 300)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    parser.add_argument("--only", action="append", metavar="TEXT", help="of those, the ones whose names have this text")
    options = parser.parse_args(arguments)
    try:
        pool = faults.every_fault()
        drawn, missed = faults.draw(pool, max(options.count, 0), options.seed), faults.missed_once()
        chosen = [each for each in missed + drawn if any(text in each.name for text in options.only or [""])]
        if not chosen:
            raise BadInput("no fault that is drawn has such a name")
        verdicts = _verdicts(
            chosen, cases.named(options.cases) if options.cases else cases.bundled(with_differences=True)
        )
    except BadInput as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 2
    print(f"Drawn by seed {options.seed} from {len(pool):,} faults.")
    reasons = read_reasons()
    of_drawn, of_missed = ([each for each in verdicts if each.fault in own] for own in (drawn, missed))
    is_met = _report(of_drawn, of_missed, reasons)
    stale = stale_entries(reasons, pool + missed, verdicts)
    for name in stale:
        print(f"{REASONS.name} lists a fault that is caught, or is no longer there: {name}")
    return 0 if is_met and not stale else 1


def _verdicts(chosen: list[faults.Fault], bundled: list[cases.Case]) -> list[Verdict]:
    verdicts = []
    share_contexts()
    with TemporaryDirectory(prefix="cimflow-") as scratch, warnings.catch_warnings(action="ignore"):
        print("Finding the cases in which each fault changes a value.", file=sys.stderr)
        for verdict in Campaign(chosen, list(trials_of(bundled, Path(scratch)))).verdicts():
            verdicts.append(verdict)
            evidence = verdict.evidence[:150] or f"it changes a value in {verdict.trials} comparisons"
            print(f"[{len(verdicts)}/{len(chosen)}] {verdict.fate}: {verdict.fault.name} | {evidence}", file=sys.stderr)
    return verdicts


def _report(drawn: list[Verdict], missed: list[Verdict], reasons: dict[str, Reason]) -> bool:
    print(f"\n{'':12}{'planted':>9}{'caught':>9}{'by a crash':>12}")
    areas = {area: [each for each in drawn if each.fault.area == area] for area in faults.AREAS}
    for label, own in (areas | {"all": drawn, "missed once": missed}).items():
        fates = [each.fate for each in own]
        print(f"{label:12}{len(own):9}{len(own) - fates.count('survived'):9}{fates.count('crashed'):12}")
    survivors = [each for each in drawn + missed if each.fate == "survived"]
    for fault, *_ in survivors:
        print(f"\n{fault.name}\n    line {fault.node.lineno}. {reasons.get(fault.name, NO_REASON).text}")
    caught = sum(each.fate != "survived" for each in drawn)
    print(f"\nThe bundled cases catch {caught} of {len(drawn)} faults: {caught / max(len(drawn), 1):.1%}.")
    excused = sum(each.fate == "survived" and reasons.get(each.fault.name, NO_REASON).is_harmless for each in drawn)
    print(f"Of the survivors, {excused} are listed as harmless: they move no figure beyond its allowance.")
    return caught >= LEAST_SHARE * len(drawn) and all(each.fault.name in reasons for each in survivors)


if __name__ == "__main__":
    sys.exit(main())
