"""Reading, retrieving and encoding ten times the levels, or ten times the profiles. One core."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import baroclim_core as bc
from baroclim_core.ingest.groups import in_groups, work_on_group
from baroclim_core.profiles.reader import split
from baroclim_core.results.options import Options
from baroclim_core.runs.retrieving import retrieval_work
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.simulation import provider_files
from benchmarks.measuring import TIME_RATIO, Figure, against, seconds_each
from tests.support.samples import WRITERS, example, with_levels

_STEEPEST = 10.4  # the accepted figure of the worst case stands for all
_TASK = RetrievalTask(options=Options(), format="json", limits=bc.Limits())
_BATCHES = {
    "JSON": provider_files.json_bytes,
    "CSV": provider_files.csv_bytes,
    "ROPP": provider_files.ropp_bytes,
    "BUFR": lambda profiles: provider_files.bufr_bytes(profiles[0]) * len(profiles),
}


def _optimize(content: bytes) -> None:
    for group in in_groups(split(content, "", _TASK.limits, Counter())):
        last = work_on_group(bc.load(), retrieval_work(_TASK), group)[-1][-1]
        if not last or last.reason:
            raise RuntimeError(f"a profile was not optimized: {last}")


def _tenfold(name: str, small: bytes, large: bytes) -> Figure:
    short, long = seconds_each(partial(_optimize, small), partial(_optimize, large), rounds=7, turn=0.5)
    return Figure(name, long / short, against(long, short), at_most=12, accepted=_STEEPEST, allowance=TIME_RATIO)


def run() -> Iterator[Figure]:
    for format in ("json", "csv", "atmprf", "aws-1.1"):
        for levels in (1_000, 10_000):
            files = (WRITERS[format](with_levels(count)) for count in (levels, 10 * levels))
            yield _tenfold(f"{format}: {10 * levels:,} levels over {levels:,}", *files)
    for format, write in _BATCHES.items():
        files = (write([example(id=str(index)) for index in range(count)]) for count in (20, 200))
        yield _tenfold(f"{format}: 200 profiles over 20", *files)
