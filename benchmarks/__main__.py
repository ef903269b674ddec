"""`python -m benchmarks [NAME...]` prints a table for each benchmark. The exit status is 1 if a target is missed."""

import compileall
import os
import sys
from importlib import import_module
from pathlib import Path

from baroclim_core.processes.isolation import SINGLE_THREADED

QUICK = ("retrieval", "reading", "evaluation", "requests", "scaling", "limits", "ingest", "providers", "plausibility")
LONG = (
    "real_day",
    "real_layers",
    "simulated_years",
    "unfamiliar_noise",
    "polar_winter",
    "share",
    "weather",
    "weather_harm",
    "weather_speed",
    "recovery",
    "monthly_means",
    "ten_years",
    "means_speed",
    "full_build",
    "reprocessing",
    "giving_back",
    "read_back",
    "fairness",
    "explorer",
    "fuzz",
    "load",
)


def main(names: list[str]) -> int:
    os.environ |= SINGLE_THREADED  # before NumPy is loaded: both sides of a ratio get one core
    from benchmarks.measuring import MissingData, print_table

    if unknown := set(names) - {*QUICK, *LONG, "all"}:
        sys.exit(f"unknown: {', '.join(unknown)}; known are all, {', '.join(QUICK + LONG)}")
    for package in ("app", "baroclim_core"):  # an install has its bytecode, and so has the release
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)
    met = True
    for name in QUICK + LONG if "all" in names else names or QUICK:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {name}\n\n{module.__doc__}\n", flush=True)
        try:
            met &= print_table(module.run())
        except MissingData as error:
            print(f"Skipped: {error}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
