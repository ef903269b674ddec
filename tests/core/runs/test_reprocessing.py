import os
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime
from itertools import chain
from pathlib import Path

import pytest

import baroclim_core as bc
from baroclim_core.processes.isolation import ChildLost, IsolatedProcess
from baroclim_core.results.grid import Grid
from baroclim_core.results.options import Options
from baroclim_core.retrieval.optimization import retrieve_together
from baroclim_core.simulation.provider_files import json_bytes
from baroclim_core.sources.period import Period
from tests.support.remote_archive import remote_archive
from tests.support.reprocessing import (
    TASK,
    TEN_DAYS,
    differing,
    kill_midway,
    reprocess,
    simulated_archive,
    two_workers,
    ucar_path,
)
from tests.support.samples import WRITERS, example, tar_of


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def ten_days():
    return simulated_archive(60)


def of_days(*ids):
    """A file's bytes. Each id starts with the day of January that its profile is from."""
    return json_bytes([example(id=id, time=datetime(2009, 1, int(id[0]), 12, tzinfo=UTC)) for id in ids])


def save(name, *ids):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(of_days(*ids))


def held(folder="out"):
    return {path.stem: [one.id for one in bc.read_results(path)] for path in Path(folder).glob("*.json")}


def test_a_cluster_that_loses_a_worker_gives_the_numbers_of_one_process(tmp_path, ten_days):
    task = replace(TASK, format="netcdf", grid=Grid("5:50:0.5"))
    with remote_archive(ten_days) as server, two_workers(tmp_path / "dask") as (scheduler, workers):
        options = {"task": task, "period": TEN_DAYS, "mirror": server.url}
        reprocess("ucar:cosmic1", "alone.nc", **options)
        server.downloads.clear()
        kill_midway(server, workers[0], downloads=5)
        first = reprocess("ucar:cosmic1", "out", scheduler=scheduler, **options)
        assert workers[0].poll() == -9
        assert server.downloads.total() <= 12  # only what the dead worker had in hand is fetched again
        server.downloads.clear()
        again = reprocess("ucar:cosmic1", "out", scheduler=scheduler, **options)
        assert server.downloads.total() == 0
        reprocess("ucar:cosmic1", "together.nc", scheduler=scheduler, **options)
    assert (first.files_written, again.files_written, again.files_finished_before) == (10, 0, 10)
    assert again.summary == first.summary
    assert sorted(os.listdir("out")) == [".baroclim", *(f"ucar-cosmic1_{day}.nc" for day in TEN_DAYS.days())]
    alone = bc.read_results("alone.nc")
    assert alone.summary["ok"] > 50
    assert (differing(bc.read_results("out"), alone), differing(bc.read_results("together.nc"), alone)) == (0, 0)


@pytest.mark.parametrize("per", ["source", "day"])
def test_a_rerun_fetches_only_what_is_missing(ten_days, per):
    second, third, fourth = (ucar_path(date(2009, 1, day)) for day in (2, 3, 4))
    files = {path: content for path, content in ten_days.items() if path != second}
    with remote_archive(files) as server:
        options = {"period": Period.parse("2009-01-01", "2009-01-05"), "mirror": server.url}
        server.refusals[third] = [(503, {})]
        first = reprocess("ucar:cosmic1", "out", per, **options)
    assert (first.files_written, len(first.not_fetched), len(first.failed_downloads)) == (3, 2, 1)
    (damaged,) = Path("out").glob("*01-04.json")
    os.truncate(damaged, 100)
    with remote_archive(ten_days) as other_mirror:
        again = reprocess("ucar:cosmic1", "out", per, **options | {"mirror": other_mirror.url})
    assert other_mirror.downloads == {second: 1, third: 1, fourth: 1}
    assert (again.files_written, again.files_finished_before, len(held())) == (3, 2, 5)


def test_days_are_gathered_however_they_are_spread_and_a_late_file_redoes_only_its_days():
    save("in/a.json", "1a", "2a", "1b")
    save("in/b.json", "3a", "2b")
    Path("in/c.json").write_bytes(b"\0")
    reprocess("in", "out", "day")
    expected = {"2009-01-01": ["1a", "1b"], "2009-01-02": ["2a", "2b"], "2009-01-03": ["3a"], "undated": [None]}
    assert held() == expected
    assert reprocess("in", "out", "day").fetched == 0
    save("in/d.json", "3b")
    late = reprocess("in", "out", "day")
    assert (late.fetched, late.files_written, held()) == (2, 1, expected | {"2009-01-03": ["3a", "3b"]})


def test_a_day_is_not_rewritten_without_a_source_that_is_out_of_reach():
    with remote_archive({"/a": of_days("1a"), "/b": of_days("1b")}) as server:
        reprocess(f"{server.url}/a", "out", "day")
        server.refusals["/a"] = [(503, {})]
        tally = reprocess(f"{server.url}/a {server.url}/b", "out", "day")
        assert (tally.files_left_alone, tally.lost_input, held()) == (1, True, {"2009-01-01": ["1a"]})
        reprocess(f"{server.url}/a {server.url}/b", "out", "day")
    assert held() == {"2009-01-01": ["1a", "1b"]}


@pytest.mark.parametrize(
    ("option", "change"),
    [
        ("model", {"model": "msis"}),
        ("method", {"task": replace(TASK, options=Options(method="colocated"))}),
        ("levels", {"task": replace(TASK, grid=Grid("0:60:1"))}),
        ("format", {"task": replace(TASK, format="csv")}),
        ("weather", {"task": replace(TASK, options=Options(weather=True))}),
        ("per", {"per": "day"}),
        ("first and last", {"period": Period.parse("2009-01-02", None)}),
    ],
)
def test_a_folder_does_not_mix_models_or_options(option, change):
    save("a.json", "1a")
    save("b.json", "2a")
    reprocess("a.json", "out")
    with pytest.raises(bc.ParameterError, match=f"^{option} must be .* does not mix"):
        reprocess("b.json", "out", **change)
    assert held() == {"a": ["1a"]}


@pytest.mark.parametrize("per", ["source", "day"])
def test_a_file_is_never_replaced_with_other_sources_results(per):
    save("one/a.json", "1a")
    save("two/a.json", "1b")
    reprocess("one", "out", per)
    with pytest.raises(bc.ParameterError, match=r"add one/a\.json, which it was made from"):
        reprocess("two", "out", per)
    reprocess("two one", "out", per)
    assert sorted(one.id for one in bc.read_results("out")) == ["1a", "1b"]


def test_a_users_own_file_in_the_folder_stays():
    save("in/a.json", "1a")
    with pytest.raises(bc.ParameterError, match="not among the sources"):
        reprocess("in", "in")
    save("out/a.json", "2a")
    with pytest.raises(bc.ParameterError, match="no reprocessing into it has written"):
        reprocess("in", "out")


def test_results_inside_the_source_folder_are_not_read_as_input():
    save("in/a.json", "1a")
    reprocess("in", "in/out")
    assert (reprocess("in", "in/out").fetched, held("in/out")) == (0, {"a": ["1a"]})


def test_a_changed_source_is_done_again_unless_it_is_now_unreadable():
    save("a.json", "1a")
    reprocess("a.json", "out")
    save("a.json", "1a", "1b")
    reprocess("a.json", "out")
    Path("a.json").write_bytes(b"\0")
    assert (reprocess("a.json", "out").files_left_alone, held()) == (1, {"a": ["1a", "1b"]})


@pytest.mark.parametrize(("output", "per"), [("out.json", ""), ("out", "source"), ("out", "day")])
def test_the_period_selects_profiles_by_their_day(output, per):
    save("in/a.json", "1a", "2a", "3a")
    save("in/b.json", "4a")
    tally = reprocess("in", output, per, period=Period.parse("2009-01-02", "2009-01-03"))
    assert [one.id for one in bc.read_results(output)] == ["2a", "3a"]
    assert tally.passed_over == {"profiles outside the period": 2}


PER = pytest.mark.parametrize("per", ["source", "day"])
WITH_WEATHER = replace(TASK, options=Options(weather=True))


def all_ids(folder="out"):
    return sorted(map(str, chain(*held(folder).values())))


def test_a_corrected_date_takes_the_old_days_file_away():
    save("a.json", "1a")
    reprocess("a.json", "out", "day")
    save("a.json", "2a", "2b")
    reprocess("a.json", "out", "day")
    assert held() == {"2009-01-02": ["2a", "2b"]}


@PER
@pytest.mark.parametrize("where", ["in/day.tar", "in/day.half", "{url}/day.tar"])
def test_the_row_of_a_half_arrived_archive_goes_when_the_rest_is_there(per, where):
    whole = tar_of({"1": of_days("1a"), "2": of_days("1b")})
    files, is_remote = {"/day.tar": whole[: 2000 if "half" in where else -len(whole) // 3]}, "url" in where
    with remote_archive(files) as server:
        named = where.format(url=server.url) if is_remote else "in"
        Path("in").mkdir()
        Path("in", Path(where).name).write_bytes(files["/day.tar"])
        assert reprocess(named, "out", per).unreadable == 1
        Path("in", Path(where).name).unlink()
        Path("in/day.tar").write_bytes(whole)
        server.files["/day.tar"] = whole
        reprocess(named, "out", per)
    assert all_ids() == ["1a", "1b"]


@pytest.mark.parametrize("named", ["in/a.json", "c.json"])
def test_a_days_weather_is_not_fitted_without_one_of_its_sources(named):
    for name, id in (("in/a.json", "1a"), ("in/b.json", "1b"), ("c.json", "1c"), ("d.json", "2d")):
        save(name, id)
    reprocess("in", "out", task=WITH_WEATHER)
    with pytest.raises(bc.ParameterError, match=r"add in/[ab]\.json.* shares a day's weather"):
        reprocess(named, "out", task=WITH_WEATHER)
    reprocess("d.json", "out", task=WITH_WEATHER)
    assert all_ids() == ["1a", "1b", "2d"]


@PER
@pytest.mark.parametrize("limit", [{"max_levels": 10}, {"max_file_bytes": 10}, {"max_decode_seconds": 1e-9}])
def test_a_source_that_met_a_limit_is_not_finished(per, limit, monkeypatch):
    def too_slow(*_, seconds):
        raise ChildLost(f"no answer within {seconds:g} s")

    Path("a.nc").write_bytes(WRITERS["aws-1.1"](example()))
    with monkeypatch.context() as patch:
        if "max_decode_seconds" in limit:
            patch.setattr(IsolatedProcess, "stream", too_slow)
        assert reprocess("a.nc", "out", per, task=replace(TASK, limits=bc.Limits(**limit))).ok == 0
    assert (reprocess("a.nc", "out", per).ok, len(all_ids())) == (1, 1)


@PER
def test_a_lack_of_memory_neither_finishes_a_source_nor_costs_its_results(per, monkeypatch):
    def short_of_memory(profiles, *arguments, **named):
        if any(profile.id == "1b" for profile in profiles):
            raise MemoryError
        return retrieve_together(profiles, *arguments, **named)

    def reprocess_short_of_memory():
        with monkeypatch.context() as patch:
            patch.setattr("baroclim_core.runs.retrieving.retrieve_together", short_of_memory)
            return reprocess("a.json", "out", per)

    save("a.json", "1a", "1b")
    assert reprocess_short_of_memory().reasons == {"retrieval_failed": 1}
    reprocess("a.json", "out", per)
    os.utime("a.json", (0, 0))
    assert (reprocess_short_of_memory().files_left_alone, all_ids()) == (1, ["1a", "1b"])


@pytest.mark.parametrize(("per", "task"), [("day", TASK), ("source", WITH_WEATHER)])
def test_a_source_that_is_empty_for_a_moment_costs_nothing(per, task):
    save("in/a.json", "1a")
    save("in/b.json", "1b", "2b")
    reprocess("in", "out", per, task=task)
    before = {path: path.read_bytes() for path in Path("out").glob("*.json")}
    Path("in/b.json").write_bytes(b"")
    for _ in range(2):
        assert reprocess("in", "out", per, task=task).files_left_alone == 2
    assert {path: path.read_bytes() for path in before} == before


def test_results_outlive_a_source_that_left_the_inbox_and_the_run_says_so():
    save("in/a.json", "1a")
    reprocess("in", "out")
    Path("in/a.json").unlink()
    save("in/b.json", "2b")
    assert (reprocess("in", "out").files_of_gone_sources, all_ids()) == (1, ["1a", "2b"])
    assert reprocess("in/b.json", "out").files_of_gone_sources == 0


def test_a_folder_of_an_earlier_release_is_left_as_it_is():
    shutil.copytree(Path(__file__).parents[2] / "released" / "0.2.0" / "folder", "out")
    before = {path: path.is_file() and path.read_bytes() for path in Path("out").rglob("*")}
    save("a.json", "7a")
    with pytest.raises(bc.ParameterError, match=r"^version of baroclim must be 0\.2\.0"):
        reprocess("a.json", "out", "day", task=replace(TASK, format="netcdf"))
    assert {path: path.is_file() and path.read_bytes() for path in Path("out").rglob("*")} == before


def test_small_downloads_outlive_their_files():
    """More netCDF-4 files than are on disk at a time, which a worker decodes later."""
    content = WRITERS["aws-1.1"](example())
    with remote_archive({f"/day/{number}.nc": content for number in range(20)}) as server:
        assert reprocess(f"{server.url}/day/", "out.json").ok == 20
