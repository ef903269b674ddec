"""Retrievals with each day's weather. A fit takes seconds, so only one day here has enough profiles for one."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

import baroclim_core as bc
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.runs.task import RetrievalTask
from baroclim_core.simulation.occultations import Simulation, occultations_by_day
from baroclim_core.simulation.provider_files import json_bytes
from baroclim_core.sources.period import Period
from tests.support.reprocessing import differing, reprocess, two_workers
from tests.support.samples import example

LEVELS = "10:50:1"
TASK = RetrievalTask(options=Options(weather=True), format="netcdf", limits=bc.Limits(), grid=Grid(LEVELS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One day spread over two files. Between them lie a thin day, a profile without a time, and a damaged file."""
    folder = tmp_path_factory.mktemp("days")
    simulation = Simulation(profiles=80, period=Period.parse("2009-01-15", "2009-01-15"), weather=True)
    [day] = [[one.profile for one in simulated] for _, simulated in occultations_by_day(simulation)]
    thin = example(id="thin", time=datetime(2009, 1, 16, tzinfo=UTC))
    (folder / "a.json").write_bytes(json_bytes([*day[:40], thin, example(id="undated", time=None, month=1)]))
    (folder / "b.json").write_bytes(b"{")
    (folder / "c.json").write_bytes(json_bytes(day[40:]))
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return bc.optimize_many(folder, weather=True, levels=LEVELS, workers=2)


@pytest.fixture(scope="module")
def stored(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "results.nc"
    results.write(path)
    return bc.read_results(path)


def test_a_day_is_optimized_as_on_its_own_weather_file(folder, results):
    day = [profile for profile in bc.read(folder) if profile.time and profile.time.day == 15]
    expected = bc.optimize_many(day, bc.fit_weather(day), levels=LEVELS)
    ours = [result for result in results if result.time and result.time.day == 15]
    assert differing(ours, expected) == 0
    assert all(result.diagnostics["weather_weight"] > 0 for result in ours if result.status == "ok")


def test_a_thin_day_falls_back_and_says_so(folder, results, stored):
    warned = results[results.has_warning("no_weather")]
    assert [result.id for result in warned] == ["thin", "undated"]
    plain = bc.optimize_many(folder / "a.json", levels=LEVELS)[40:]
    assert [one.dry_temperature.tobytes() for one in warned] == [one.dry_temperature.tobytes() for one in plain]
    assert (stored.options.weather, stored.model, stored.summary["unreadable"]) == (True, bc.load().identity, 1)


def test_one_process_writes_the_same_numbers_to_a_file(folder, stored, tmp_path):
    reprocess(folder, tmp_path / "out.nc", task=TASK)
    assert differing(bc.read_results(tmp_path / "out.nc"), stored) == 0


def test_a_cluster_writes_them_to_a_folder_that_takes_no_others(folder, stored, tmp_path):
    with two_workers(tmp_path / "dask") as (scheduler, _):
        reprocess(folder, tmp_path / "out", task=TASK, scheduler=scheduler)
    assert differing(bc.read_results(tmp_path / "out" / "*.nc"), stored) == 0
    assert reprocess(folder, tmp_path / "out", task=TASK).files_finished_before == 3
    with pytest.raises(bc.ParameterError, match=r"^weather must be .* does not mix"):
        reprocess(folder, tmp_path / "out", task=replace(TASK, options=Options()))


def test_a_method_that_would_ignore_the_weather_is_refused(folder):
    with pytest.raises(bc.ParameterError, match=r"^method must be adaptive"):
        bc.optimize_many(folder, method="search-fit", weather=True)
