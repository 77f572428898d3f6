"""python -m bench [--quick] [CASE ...]"""

import argparse
import sys
from pathlib import Path

from . import cases, report
from .harness import CASES

parser = argparse.ArgumentParser(
    prog="python -m bench", description="Exit status 1 means a wrong result, never a slow one."
)
parser.add_argument(
    "cases", nargs="*", help=", ".join(name + " (only if named)" * case.long for name, case in CASES.items())
)
parser.add_argument("--quick", action="store_true", help="small problems, which only show that each case works")
parser.add_argument(
    "--out", type=Path, default=Path(__file__).parent / "results", help="the folder for JSON, table and plots"
)
arguments = parser.parse_args()
if unknown := set(arguments.cases) - set(CASES):
    parser.error(f"unknown case {unknown.pop()!r}; choose from {', '.join(CASES)}")

cases.compile_everything()
results: dict[str, list] = {}
for name in arguments.cases or [name for name, case in CASES.items() if arguments.quick or not case.long]:
    print(f"\n{name}: {CASES[name].run.__doc__}", flush=True)
    results[name] = []
    for row in CASES[name].run(arguments.quick):
        results[name].append(row)
        print(" ", " | ".join(filter(None, report.cells(row))), flush=True)
    report.write(arguments.out, results)
print(f"\nwritten to {arguments.out}")
sys.exit(any(row.is_wrong for rows in results.values() for row in rows))
