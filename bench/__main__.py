"""python -m bench [--quick] [CASE ...]"""

import argparse

from . import chain_cases, distribution_cases, law_cases  # noqa: F401 (they register their cases)
from .harness import CASES

parser = argparse.ArgumentParser(prog="python -m bench")
parser.add_argument("cases", nargs="*", help=", ".join(CASES))
parser.add_argument("--quick", action="store_true")
arguments = parser.parse_args()
for name in arguments.cases or CASES:
    for row in CASES[name](arguments.quick):
        print(row, flush=True)
