"""Simulated gridded profiles from quality control to coefficients, on two workers. It needs 7 GB of disk."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

import baroclim_core as bc
from baroclim_core.builder.from_archive import model_from_parts
from baroclim_core.climatology.model_file import save_model
from baroclim_core.ingest.traces import Trace
from baroclim_core.means.checkpoint import SEGMENT_ROWS, Entry, new_part, part_from_index, read_member
from baroclim_core.means.settings import BuildSettings
from baroclim_core.processes.workers import Workers
from baroclim_core.profiles.facts import FACTS
from baroclim_core.profiles.gridding import gridded
from baroclim_core.simulation.occultations import Simulation, occultations
from benchmarks.measuring import MB, MEMORY, Figure, peak_memory

_PARTS = 2832  # of 1,024 profiles each: the paper's 2.9 million


def _write_checkpoint(folder: Path) -> None:
    """12,000 simulated profiles, drawn again and again with new times and names, and scaled a little."""
    simulated = occultations(Simulation(profiles=12_000, copies=0, outliers=0))
    pool = [gridded(one.profile, None) for one in simulated]
    months = np.array([one.month for one in pool])
    random = np.random.default_rng(0)
    angles = np.array([one.angle for one in pool], "f4")
    facts = np.array([one.facts for one in pool], FACTS)
    for index in range(_PARTS):
        month = index % 12 + 1
        rows = random.choice(np.flatnonzero(months == month), SEGMENT_ROWS)
        scale = random.normal(1, 0.003, SEGMENT_ROWS)
        new = facts[rows]
        start = datetime(random.integers(2007, 2013), month, 1, tzinfo=UTC)
        new["time"] = start.timestamp() + random.uniform(0, 28 * 86400, SEGMENT_ROWS)
        new["year"] = start.year
        new["lon"] = random.uniform(-180, 180, SEGMENT_ROWS)
        new["id"] = random.integers(1, 2**62, SEGMENT_ROWS)
        new["signature"] *= scale
        labels = [("simulated", str(id)) for id in new["id"]]
        with new_part(folder / f"{index:04}.part", None) as writer:
            writer.part.entries[0] = Entry(key=str(index), trace=Trace("simulated", "", {}), version=None, run=1)
            writer.add_segment(start.year, month, angles[rows] * scale[:, None], new, labels, np.zeros(len(new), int))


def _build(folder: Path, count: int) -> None:
    paths = sorted(folder.glob("*.part"))[:count]
    parts = [part_from_index(path, read_member(path, "index.json")) for path in paths]
    settings = BuildSettings(sources=["simulated"], checkpoint=folder)
    with Workers(2, "local", folder=folder) as workers:
        save_model(model_from_parts(parts, [], settings, bc.load(), workers, folder / "log.csv"), folder / "model.nc")


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def run() -> Iterator[Figure]:
    largest = []
    with tempfile.TemporaryDirectory() as folder:
        _write_checkpoint(Path(folder))
        for count in (_PARTS // 10, _PARTS):
            command = [sys.executable, "-m", __name__, folder, str(count)]
            start = time.perf_counter()
            cpu_start = _children_cpu_seconds()
            with subprocess.Popen(command) as process, peak_memory(process.pid) as peaks:
                if process.wait():
                    raise RuntimeError("the build failed")
            seconds = time.perf_counter() - start
            counts = bc.load(f"{folder}/model.nc").provenance["profiles"]
            largest.append(max(peaks.values()))
            sizes = ", ".join(f"{size / MB:.0f}" for size in sorted(peaks.values(), reverse=True)[:3])
            detail = f"{_children_cpu_seconds() - cpu_start:.0f} s of CPU time; {counts['kept']:,} kept"
            yield Figure(f"{sum(counts.values()):,} profiles: seconds", seconds, detail, at_most=300)
            yield Figure("the largest process, MB", largest[-1] / MB, f"the largest three: {sizes}", at_most=1000)
        join = bc.load(f"{folder}/model.nc").stored_fields()["join_transition"].astype(float).round(1)
    detail = f"the median; {np.sum(join == 67.2)} of {join.size} cells have the paper's 67.2"
    yield Figure("the join's error ratio passes 50 % at, km", np.median(join), detail, at_least=67.1, at_most=67.3)
    yield Figure(
        "memory for ten times the profiles", largest[1] / largest[0], at_most=1.2, accepted=1, allowance=MEMORY
    )


if __name__ == "__main__":
    _build(Path(sys.argv[1]), int(sys.argv[2]))
