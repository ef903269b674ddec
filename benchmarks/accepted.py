"""The accepted figures of the benchmarks of accuracy. They are many, so each benchmark has a table in accepted/.

UPDATE_REFERENCES=1 stores the figures of a run in place of the old ones, so that a retuning shows as a diff.
"""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from benchmarks.measuring import SEEDED, Figure

_FOLDER = Path(__file__).with_name("accepted")
_LEAST_ALLOWANCE = 0.01  # in a figure's own unit, since a share of a figure near zero would be none


def with_accepted(benchmark: str, figures: Iterable[Figure]) -> Iterator[Figure]:
    """A figure that the table lacks, or has as 0, is held to its goal alone."""
    path = _FOLDER / f"{benchmark}.json"
    table = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    measured = {}
    for figure in figures:
        measured[figure.name] = float(f"{figure.value:.4g}")
        if accepted := table.get(figure.name):
            yield figure._replace(accepted=accepted, allowance=max(SEEDED, _LEAST_ALLOWANCE / abs(accepted)))
        else:
            yield figure
    if os.environ.get("UPDATE_REFERENCES"):
        path.write_text(json.dumps(measured, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
