"""An inbox that keeps flowing: `optimize --rolling`, and the odd things that happen to any inbox."""

import json
import os
import shutil
import socket
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import netCDF4
import pytest

import baroclim_core as bc
from baroclim_core.processes.locks import remove_abandoned, scratch_folder
from baroclim_core.simulation.occultations import Simulation, occultations
from baroclim_core.simulation.provider_files import bufr_bytes, json_bytes, ropp_bytes
from baroclim_core.sources import inventory
from baroclim_core.sources.period import Period
from tests.support.remote_archive import remote_archive
from tests.support.samples import example, gzipped, tar_of

RELEASED = Path(__file__).parents[2] / "released" / "0.3.0"
EITHER_WAY = pytest.mark.parametrize("rolling", ["", "--rolling"], ids=["not rolling", "rolling"])


def at_minute(minute):
    return example(id=f"p{minute}", time=datetime(2009, 1, 7, 12, minute, tzinfo=UTC))


def messages(*minutes):
    return b"".join(bufr_bytes(at_minute(minute)) for minute in minutes)


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content)


def minutes_in(folder="out"):
    """Of the readable profiles of each file."""
    files = [path for path in Path(folder).rglob("*") if path.is_file() and ".baroclim" not in path.parts]
    return {
        str(path.relative_to(folder)): [one.time.minute for one in bc.iter_profiles(path) if not one.problem]
        for path in files
    }


def receipts():
    return sorted(path.stem for path in Path("out/.baroclim/receipts").glob("*"))


@pytest.fixture
def deliver(run):
    def deliver(options="--rolling", sources="in"):
        ended = run(f"optimize {sources} --format original -o out/ --workers 1 --summary summary.json {options}")
        assert ended.status in (0, 3), ended.messages
        return json.loads(Path("summary.json").read_text())

    return deliver


def test_the_hourly_weather_and_an_outbox_run_together_through_purges_and_an_upgrade(run, deliver, monkeypatch):
    day = Simulation(profiles=18, period=Period.parse("2009-01-07", "2009-01-07"), copies=0, outliers=0)
    profiles = sorted((one.profile for one in occultations(day)), key=lambda profile: profile.time)
    taken = Counter()
    made_with = []
    for hour in range(3):
        for number in range(6 * hour, 6 * hour + 6, 2):
            save(f"in/{hour}/{number}.nc", ropp_bytes(profiles[number : number + 2]))
        save(f"in/{hour}/next.nc.part", b"CDF")
        shutil.rmtree(f"in/{hour - 2}", ignore_errors=True)
        if hour == 2:
            monkeypatch.setattr("baroclim_core.runs.folder.receipts.__version__", "9.0.0")

        assert run("weather in -o weather.nc --workers 1").status == 0
        summary = deliver("--rolling --model weather.nc")
        assert (summary["exit_status"], summary["files_written"], summary["ok"]) == (0, 3, 6)
        made_with.append(bc.load("weather.nc").checksum)

        # The next program lags: it leaves the newest file for the next round.
        waiting = sorted(Path("out").glob("*.nc"), key=lambda path: int(path.stem))
        for path in waiting if hour == 2 else waiting[:-1]:
            taken.update(profile.time for profile in bc.read(path))
            with netCDF4.Dataset(path) as file:
                assert made_with[int(path.stem) // 6] in file.baroclim_model
            path.unlink()
    assert len(set(made_with)) == 3
    assert taken == Counter(profile.time for profile in profiles)
    assert len(receipts()) == 6


def test_an_outbox_of_the_last_release_goes_on_rolling(run, deliver):
    shutil.copytree(RELEASED / "outbox", "out")
    (source,) = (RELEASED / "inbox").iterdir()
    save(f"in/{source.name}", source.read_bytes())
    # The stored receipt names its source by a URL. This is the one that the release would have written here.
    (receipt,) = Path("out/.baroclim/receipts").iterdir()
    path = Path("in", source.name).resolve()
    key = inventory.digest(str(path))
    version = inventory.digest((key, path.stat().st_size, str(path.stat().st_mtime_ns)))
    local = {"sources": {key: [f"in/{source.name}", str(path), 3]}, "fingerprint": version}
    receipt.write_text(json.dumps(json.loads(receipt.read_text()) | local))
    save("in/new.bufr", messages(1))

    refused = run("optimize in --format original -o out/")
    assert (refused.status, "add --rolling" in refused.messages) == (2, True)
    assert deliver()["files_written"] == 1
    assert Path("out", source.name).read_bytes() == (RELEASED / "outbox" / source.name).read_bytes()
    Path("out", source.name).unlink()
    save(path, source.read_bytes() + messages(2))
    deliver()
    assert sorted(minutes_in().values()) == [[1], [2]]
    assert run("optimize in --format original -o out/").status == 2


def test_a_file_that_was_read_while_it_grew_gives_the_rest_in_a_further_file(deliver):
    whole = messages(1, 2, 3)
    save("in/a.bufr", b"")
    assert (deliver()["exit_status"], minutes_in()) == (3, {})
    save("in/a.bufr", whole[: len(whole) // 2])
    assert (deliver()["exit_status"], minutes_in()) == (3, {"a.bufr": [1]})
    save("in/a.bufr", whole)
    assert deliver()["passed_over"] == {"profiles that were delivered before": 1}
    assert sorted(minutes_in().values()) == [[1], [2, 3]]
    assert (deliver()["files_written"], receipts()) == (0, ["a.bufr"])


def test_profiles_that_share_a_file_are_delivered_together_or_not_at_all(deliver):
    save("in/a.tar", tar_of({"one.nc": ropp_bytes([at_minute(1), at_minute(2)])}))
    deliver()
    save("in/a.tar", tar_of({"one.nc": ropp_bytes([at_minute(1), at_minute(2)]), "two.bufr": messages(3)}))
    deliver()
    assert sorted(minutes_in().values()) == [[1, 2], [3]]


def test_an_empty_inbox_is_no_error_and_forgets_nothing(deliver):
    save("in/a.bufr", messages(1))
    deliver()
    Path("out/a.bufr").unlink()
    Path("in").rename("unmounted")
    Path("in").mkdir()
    assert [deliver(sources=sources)["exit_status"] for sources in ("in", "in/*.bufr")] == [0, 0]
    Path("unmounted").replace("in")
    assert deliver()["files_written"] == 0


@pytest.mark.parametrize("arguments", ["-o out.json", "-o -", "--per day -o out/"])
def test_rolling_needs_a_folder_with_a_file_for_each_source(run, arguments):
    save("a.json", json_bytes([example()]))
    ended = run(f"optimize a.json --rolling {arguments}")
    assert (ended.status, "rolling" in ended.messages) == (2, True)


@EITHER_WAY
@pytest.mark.parametrize("seen_halfway", [False, True])
def test_a_source_that_is_compressed_in_place_stays_one_source(deliver, rolling, seen_halfway):
    save("in/a.bufr", messages(1, 2))
    deliver(rolling)
    packed = gzipped(messages(1, 2))
    if seen_halfway:
        save("in/a.bufr.gz", packed[:-100])
        deliver(rolling)
    save("in/a.bufr.gz", packed)
    Path("in/a.bufr").unlink()
    save("in/b.bufr", messages(3))
    assert (deliver(rolling)["exit_status"], minutes_in()) == (0, {"a.bufr": [1, 2], "b.bufr": [3]})


def test_a_run_on_other_files_does_not_forget_a_source_that_was_compressed(deliver):
    save("in/a.bufr", messages(1))
    deliver()
    Path("out/a.bufr").unlink()
    Path("in/a.bufr").unlink()
    save("in/a.bufr.gz", gzipped(messages(1)))
    save("in/b.bufr", messages(2))
    deliver(sources="in/b.bufr")
    deliver()
    assert minutes_in() == {"b.bufr": [2]}


@EITHER_WAY
def test_files_that_arrive_or_vanish_do_not_stop_the_others(deliver, rolling, monkeypatch):
    for name in ("a.bufr", "b.bufr.part", "c.bufr", "d/e.bufr"):
        save(f"in/{name}", messages(1))
    list_folder, find = os.listdir, inventory.local_source

    def list_too_late(folder):
        if Path(folder).name == "d":
            shutil.rmtree(folder, ignore_errors=True)
        return list_folder(folder)

    def find_too_late(path, location):
        if path.name == "c.bufr":
            path.unlink()
        return find(path, location)

    monkeypatch.setattr(os, "listdir", list_too_late)
    monkeypatch.setattr(inventory, "local_source", find_too_late)
    summary = deliver(rolling)
    assert (summary["exit_status"], summary["passed_over"]) == (0, {"files that are still arriving": 1})
    assert minutes_in() == {"a.bufr": [1]}


@EITHER_WAY
def test_a_member_that_was_cut_keeps_its_good_output(deliver, rolling):
    save("in/day.tar", tar_of({"a.bufr": messages(1), "b.bufr": messages(2)}))
    deliver(rolling)
    save("in/day.tar", tar_of({"a.bufr": messages(1)[:500], "b.bufr": messages(2), "c.bufr": messages(3, 4)}))
    assert deliver(rolling)["exit_status"] == 3
    assert minutes_in()["day/a.bufr"] == [1]


@EITHER_WAY
@pytest.mark.parametrize("foreign", [b"notes", b"notes" * 10_000], ids=["shorter", "longer"])
def test_a_receipt_does_not_let_a_foreign_file_be_overwritten(run, deliver, rolling, foreign):
    save("in/a.bufr", messages(1))
    deliver(rolling)
    Path("out/a.bufr").unlink()
    save("out/a.bufr", foreign)
    save("in/a.bufr", messages(2))
    ended = run(f"optimize in --format original -o out/ {rolling}")
    assert (ended.status, Path("out/a.bufr").read_bytes()) == (0 if rolling else 2, foreign)
    assert sorted(minutes_in().values()) == ([[], [2]] if rolling else [[]])


@EITHER_WAY
@pytest.mark.parametrize("named", ["in", "link", "link/*.bufr", "file://{here}/in", "{url}/in/"])
def test_purged_inputs_are_counted_and_their_receipts_go_however_the_inbox_is_named(deliver, rolling, named):
    files = {f"/in/{name}.bufr": messages(minute) for minute, name in enumerate("abc")}
    for name, content in files.items():
        save(f".{name}", content)
    os.symlink("in", "link")
    with remote_archive(files) as server:
        named = named.format(here=Path.cwd(), url=server.url)
        deliver(rolling, named if "http" in named else "in")
        for name in ("/in/a.bufr", "/in/b.bufr"):
            Path(f".{name}").unlink()
            del server.files[name]
        Path("out/a.bufr").unlink()
        summary = deliver(rolling, named)
    assert (summary["exit_status"], summary["files_written"], summary["files_of_gone_sources"]) == (0, 0, 1)
    assert receipts() == ["b.bufr", "c.bufr"]


def test_a_new_source_with_the_name_of_a_purged_one_gets_a_file_of_its_own(deliver):
    save("in/monday/a.bufr", messages(1))
    deliver("")
    shutil.rmtree("in/monday")
    save("in/tuesday/a.bufr", messages(2))
    deliver("")
    assert sorted(minutes_in().values()) == [[1], [2]]


def test_an_output_folder_may_be_named_by_a_file_url_and_by_no_other(run):
    save("a.bufr", messages(1))
    assert run(f"optimize a.bufr --format original -o file://{Path.cwd()}/out/").status == 0
    assert run("optimize a.bufr --format original -o s3://bucket/out/").status == 2
    assert (sorted(os.listdir()), minutes_in()) == (["a.bufr", "out"], {"a.bufr": [1]})


def test_another_hosts_scratch_folder_stays_until_it_has_been_idle_for_days(tmp_path, monkeypatch):
    with monkeypatch.context() as other_host:
        other_host.setattr(socket, "gethostname", lambda: "another-node")
        with scratch_folder(tmp_path, "scratch-") as theirs:
            unlocked = Path(shutil.copytree(theirs, tmp_path / "copy"))  # as a host that sees no lock finds it
    theirs = unlocked.rename(theirs)
    remove_abandoned(tmp_path, "scratch-")
    assert theirs.exists()
    for path in [theirs, *theirs.iterdir()]:
        os.utime(path, (0, 0))
    remove_abandoned(tmp_path, "scratch-")
    assert not theirs.exists()
