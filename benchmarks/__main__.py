"""`python -m benchmarks [NAME...]` prints a table for each benchmark. The exit status is 1 if a figure fails.

A benchmark is a module of this folder whose function `run` yields `Figure`s. Without a name the quick ones run.
"""

import compileall
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path

from baroclim_core.processes.isolation import SINGLE_THREADED

QUICK = ("release", "threads", "evaluation", "requests", "scaling", "limits", "ingest", "providers", "plausibility")
_FOLDER = Path(__file__).parent


def all_names() -> list[str]:
    found = sorted(path.stem for path in _FOLDER.glob("*.py") if "\ndef run(" in path.read_text())
    return [*QUICK, *(name for name in found if name not in QUICK)]


def main(names: list[str]) -> int:
    os.environ |= SINGLE_THREADED  # before NumPy is loaded: both sides of a ratio get one core
    from benchmarks.measuring import MissingData, print_table

    known = all_names()
    if unknown := set(names) - {*known, "all"}:
        sys.exit(f"unknown: {', '.join(unknown)}; known are all, {', '.join(known)}")
    for package in ("app", "baroclim_core"):  # an install has its bytecode
        compileall.compile_dir(_FOLDER.parent / package, quiet=2)
    failed = []
    skipped = []
    for name in known if "all" in names else names or QUICK:
        print(f"\n## {name}\n", flush=True)
        try:
            module = import_module(f"benchmarks.{name}")
            print(f"{module.__doc__}\n", flush=True)
            if not print_table(module.run()):
                failed.append(name)
        except MissingData as error:
            print(f"Skipped: {error}")
            skipped.append(name)
        except Exception:  # one broken benchmark must not cost a long run the others
            traceback.print_exc()
            failed.append(name)
    print(f"\nFailed: {', '.join(failed) or 'none'}. Skipped: {', '.join(skipped) or 'none'}.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
