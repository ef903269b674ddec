"""What `means` does when its sources fail, change or leave. `build` gathers its profiles in the same way."""

import json
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

import baroclim_core as bc
from baroclim_core.means.monthly.means_file import open_means
from baroclim_core.processes.isolation import ChildLost, IsolatedProcess
from baroclim_core.simulation.provider_files import json_bytes
from tests.support.remote_archive import remote_archive
from tests.support.samples import WRITERS, example, gzipped, tar_of


def profile(month, day=7):
    return example(id=f"{month}-{day}", time=datetime(2009, month, day, tzinfo=UTC))


def save(name, *profiles):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(json_bytes(profiles) if profiles else b"")


def by_month():
    means = open_means("means.nc")
    return dict(zip(means["time"].dt.month.values.tolist(), means["profile_count"].values.tolist(), strict=True))


@pytest.fixture
def means(run):
    return lambda arguments="in": run(f"means {arguments} -o means.nc --band-width 30 --workers 1")


@pytest.mark.parametrize("trouble", ["a limit", "a time-out"])
def test_a_source_that_met_a_limit_or_a_time_out_is_read_again(means, monkeypatch, trouble):
    def too_slow(*_, seconds):
        raise ChildLost(f"no answer within {seconds:g} s")

    save("in/small.json", profile(1, 1))
    Path("in/large.nc").write_bytes(WRITERS["aws-1.1"](profile(1, 2)))
    with monkeypatch.context() as patch:
        if trouble == "a limit":
            patch.setenv("BAROCLIM_MAX_FILE_BYTES", str(Path("in/small.json").stat().st_size))
        else:
            patch.setattr(IsolatedProcess, "stream", too_slow)
        first = means()
    assert (first.status, "read again by the next run: in/large.nc" in first.messages, by_month()) == (3, True, {1: 1})
    assert (means().status, by_month()) == (0, {1: 2})


def test_an_archive_that_came_cut_over_http_is_fetched_again(means):
    whole = gzipped(tar_of({str(day): json_bytes([profile(1, day)]) for day in (1, 2, 3)}))
    with remote_archive({"/days": whole[: -len(whole) // 5]}) as server:
        assert means(f"{server.url}/days").status == 3
        server.files["/days"] = whole
        assert [means(f"{server.url}/days").status for _ in range(2)] == [0, 0]
    assert (by_month(), server.downloads["/days"]) == ({1: 3}, 2)


def test_a_source_that_is_empty_for_a_moment_keeps_its_month(means):
    save("in/a.json", profile(1))
    save("in/b.json", profile(2))
    means()
    save("in/b.json")
    ended = means()
    assert (ended.status, "earlier profiles were kept: in/b.json" in ended.messages) == (3, True)
    assert (means("in --fail-on-loss").status, by_month()) == (4, {1: 1, 2: 1})


def test_a_file_that_never_was_readable_is_named_and_fails_only_on_request(means):
    save("in/a.json", profile(1))
    Path("in/notes.txt").write_text("Ask the operator.")
    ended = means()
    assert (ended.status, "cannot be read: in/notes.txt" in ended.messages) == (0, True)
    assert means("in --fail-on-loss").status == 4


def test_a_removed_source_is_dropped_and_the_run_says_once_what_the_record_lost(means):
    save("in/a.json", profile(1))
    save("in/b.json", profile(2, 1), profile(2, 2))
    means()
    Path("in/b.json").unlink()
    ended = means("in --fail-on-loss")
    assert (ended.status, by_month()) == (4, {1: 1})
    assert "lost 2 profiles (2 of 2009-02), from 1 source" in ended.messages
    again = means("in --fail-on-loss")
    assert (again.status, "lost" in again.messages) == (0, False)
    (part,) = Path("means.checkpoint").glob("*.part")
    with zipfile.ZipFile(part) as archive:
        assert [entry["trace"][0] for _, entry in json.loads(archive.read("index.json"))["sources"]] == ["in/a.json"]


def test_a_rolling_record_takes_back_what_has_left_and_is_never_thinned_by_mistake(means):
    save("in/a.json", profile(1))
    save("in/b.json", profile(2))
    means()
    Path("in/a.json").unlink()
    assert (means().status, by_month()) == (0, {2: 1})
    save("in/b.json", profile(3))  # another file under the old name
    assert (means("in --rolling").status, by_month()) == (0, {1: 1, 2: 1, 3: 1})
    assert [means().status for _ in range(2)] == [0, 0]
    Path("in/b.json").unlink()
    assert (means("in --rolling --fail-on-loss").status, by_month()) == (0, {1: 1, 2: 1, 3: 1})
    ended = means("in --rolling --kappa 14")
    assert (ended.status, "which has left" in ended.messages) == (2, True)


@pytest.mark.parametrize("bad", [{"lat": "north"}, {"lat": 200}, {"lon": "east"}, {"time": None, "month": 13}])
def test_one_bad_profile_costs_python_only_that_profile(bad, recwarn):
    record = bc.monthly_means([profile(1, 1), example(**bad), profile(1, 2)], band_width=30, workers=1)
    assert record["profile_count"].values.tolist() == [2]
    counts = [json.loads(record.attrs[name]) for name in ("profiles", "files_passed_over")]
    assert sum(one.get("unusable", 0) for one in counts) == 1
