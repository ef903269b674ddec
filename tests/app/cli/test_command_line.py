import json
import os
import resource
import shutil
import subprocess
import sys

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.processes.isolation import SINGLE_THREADED
from tests.support.remote_archive import remote_archive
from tests.support.samples import EXAMPLE, WRITERS, example, gzipped, levels_of, tar_of
from tests.support.server import COMMAND, background, wait_until


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "in.json")
    (tmp_path / "short.json").write_bytes(WRITERS["json"](levels_of(example(), slice(3))))
    (tmp_path / "empty").touch()


def day_archive(count):
    return gzipped(tar_of({f"{index}_nc": WRITERS["atmprf"](example(id=str(index))) for index in range(count)}))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_command_has_one_blas_thread_without_being_told(tmp_path):
    """BLAS reads its setting as NumPy is loaded, so one early import would give each worker a thread for every core."""
    script = """
import atexit, sys, threadpoolctl
from app.cli.main import main
print("numpy" in sys.modules)
atexit.register(lambda: print({library["num_threads"] for library in threadpoolctl.threadpool_info()}))
main()
"""
    as_users_have_it = {name: value for name, value in os.environ.items() if name not in SINGLE_THREADED}
    command = [sys.executable, "-c", script, "optimize", "in.json", "-o", "out.nc"]
    ended = subprocess.run(command, cwd=tmp_path, env=as_users_have_it, capture_output=True, text=True, check=True)
    assert ended.stdout.split() == ["False", "{1}"]


def test_optimize_keeps_order_and_rejections_on_several_cores(tmp_path, run):
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "a.tar.gz").write_bytes(day_archive(70))
    (tmp_path / "day" / "b\x1b[2J").write_bytes(b"\0")
    ended = run("optimize day in.* -o out/results.json --workers 2 --method colocated")
    results = json.loads((tmp_path / "out" / "results.json").read_bytes())["results"]
    assert [one["id"] for one in results] == [*map(str, range(70)), None, example().id]
    assert results[-1]["origin"] == "in.json"
    np.testing.assert_allclose(results[-1]["refractivity"], bc.optimize(example(), method="colocated").refractivity)
    assert ended.status == 3
    assert "71 ok (0 with warnings), 1 rejected (1 of them unreadable input)" in ended.messages
    assert "\x1b" not in ended.messages


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("optimize in.json -o out.nc", 0, "1 ok"),
        ("optimize in.json short.json -o out.nc --fail-on-loss", 3, "1 rejected"),
        ("optimize in.json empty -o out.nc", 3, "unreadable: empty"),
        ("optimize in.json empty -o out.nc --fail-on-loss", 4, "unreadable: empty"),
        ("optimize empty -o out.csv", 1, "the file is empty"),
        ("optimize absent -o out.csv", 1, "no file or folder matches absent"),
        ("optimize in.json -o out.nc --first 2020-01-01", 1, "1 profiles outside the period"),
        ("optimize in.json -o out.txt", 2, "format must be"),
        ("optimize in.json -o out.nc --method best", 2, "colocated, search-fit, adaptive"),
        ("optimize in.json -o out.nc --methd colocated", 2, "--method"),
        ("optimize in.json -o out.nc --month Juno", 2, "month must be"),
        ("optimize in.json -o out.nc --levels 0:60", 2, "START:STOP:STEP"),
        ("optimize in.json -o out.nc --summary out.nc", 2, "a different file for each"),
        ("optimize in.json -o a.nc --output=b.nc", 2, "--output must be given once"),
        ("optimize in.json -o out.nc --disturbed --no-disturbed", 2, "--disturbed or --no-disturbed"),
        ("profile --lat 5 --lat 60 --month 1", 2, "--lat must be given once"),
        ("profile --lat 5 --lat 5.0 --month 1", 0, ""),
        ("profile --lat 99 --month 1", 2, "-90 to 90"),
        ("info empty", 1, "neither a model, results nor profiles"),
        ("build -o out.nc", 2, "exactly one of"),
        ("simulate -o .", 2, "new or empty folder"),
    ],
)
def test_the_exit_status_and_message_say_what_happened(run, arguments, status, message):
    ended = run(arguments)
    assert (ended.status, message in ended.messages) == (status, True), ended.messages


@pytest.mark.parametrize("link", [None, os.symlink, os.link], ids=["same name", "symbolic link", "hard link"])
@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("optimize in.json --format json -o {}", "in.json"),
        ("optimize . --format json -o {}", "in.json"),
        ("optimize in.json --model m.nc -o {}", "m.nc"),
        ("optimize in.json -o out.nc --summary {}", "in.json"),
        ("profile --lat 5 --month 1 --model m.nc -o {}", "m.nc"),
        ("report m.nc -o {}", "m.nc"),
        ("report msis --reference m.nc -o {}", "m.nc"),
        ("report msis --profiles *.json -o {}", "in.json"),
    ],
)
def test_no_command_writes_over_what_it_reads(tmp_path, run, arguments, victim, link):
    (tmp_path / "m.nc").write_bytes(bc.load("msis").file_bytes)
    if link:
        link(victim, "link.nc")
    before = contents(tmp_path)
    ended = run(arguments.format("link.nc" if link else victim))
    assert (ended.status, "not among the sources" in ended.messages) == (2, True), ended.messages
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_a_run_that_could_read_no_profile_leaves_the_old_output(tmp_path, run, name):
    (tmp_path / name).write_text("old")
    before = contents(tmp_path)
    ended = run(f"optimize empty -o {name}")
    assert (ended.status, "left as it was" in ended.messages, contents(tmp_path)) == (1, True, before)


def test_the_summary_tells_a_cut_archive_from_a_bad_profile(tmp_path, run):
    whole = day_archive(40)
    (tmp_path / "cut.tar.gz").write_bytes(whole[: len(whole) // 2])
    ended = run("optimize cut.tar.gz in.json short.json -o out.nc --summary summary.json --fail-on-loss")
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (ended.status, summary["exit_status"], summary["rejected"], summary["unreadable"]) == (4, 4, 2, 1)
    assert 2 < summary["ok"] < 25
    assert bc.read_results("out.nc").summary.items() <= summary.items()


def test_a_download_that_fails_is_a_loss_and_nothing_fetched_names_the_address(tmp_path, run):
    with remote_archive({"/a.json": EXAMPLE.read_bytes()}) as server:
        some = run(f"optimize {server.url}/a.json {server.url}/b.json -o out.nc --summary - --fail-on-loss")
        none = run(f"optimize ucar:cosmic2 --first 2021-03 --last 2021-03-02 --mirror {server.url} -o none.nc")
    assert (some.status, json.loads(some.output)["not_fetched"][0]["address"]) == (4, f"{server.url}/b.json")
    assert "Downloading about" in some.messages
    assert (none.status, "nothing was fetched" in none.messages, os.path.exists("none.nc")) == (1, True, False)
    assert f"{server.url}/cosmic2/nrt/level2/2021/060/atmPrf_nrt_2021_060.tar.gz" in none.messages


@pytest.mark.parametrize("name", ["out.nc", "out.csv", "folder/"])
def test_a_full_disk_gives_a_sentence(tmp_path, name):
    """A limit on the size of files stands in for the disk."""
    ended = subprocess.run(
        [*COMMAND, "optimize", "in.json", "-o", name],
        cwd=tmp_path,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
    )
    assert (ended.returncode, ended.stderr.count("\n")) == (1, 1), ended.stderr
    assert "there is no room to write" in ended.stderr
    assert sorted(path.name for path in contents(tmp_path)) == ["empty", "in.json", "short.json"]


@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
def test_too_little_memory_gives_a_sentence_and_no_hang(tmp_path, limit):
    size = (300_000 if limit == resource.RLIMIT_AS else 170_000) * 1024
    ended = subprocess.run(
        [*COMMAND, "optimize", "in.json", "-o", "out.nc"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        preexec_fn=lambda: resource.setrlimit(limit, (size, size)),
    )
    assert (ended.returncode, ended.stderr.count("\n"), "too little memory" in ended.stderr) == (1, 1, True)


def test_a_stopped_run_leaves_the_old_output(tmp_path):
    (tmp_path / "in.bufr").write_bytes(WRITERS["bufr-310226"](example()) * 4000)
    (tmp_path / "out.json").write_text("old")
    before = contents(tmp_path)
    with background([*COMMAND, "optimize", "in.bufr", "-o", "out.json", "--workers", "1"], cwd=tmp_path):
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.partial")))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("format", ["", "--format JSON", "--format netCDF"])
def test_results_go_to_standard_output(tmp_path, run, format):
    (tmp_path / "piped").write_bytes(run(f"optimize in.json -o - {format}").output)
    np.testing.assert_allclose(bc.read_results("piped")[0].refractivity, bc.optimize(example()).refractivity)
    assert not (tmp_path / "-").exists()


def test_levels_and_the_providers_values_reach_the_output(run):
    assert run("optimize in.json -o out.nc --levels 10:40:0.5 --coordinate impact_altitude --provider").status == 0
    (result,) = bc.read_results("out.nc")
    np.testing.assert_array_equal(result.impact_altitude, np.linspace(10, 40, 61))
    assert "provider_refractivity" in result.arrays


def test_profile_gives_the_cores_values(run):
    table = json.loads(run("profile --lat -75 --month Jul --format JSON -o -").output)
    np.testing.assert_allclose(table["dry_temperature"], bc.load().profile(-75, 7).dry_temperature)


def test_info_tells_models_results_and_profiles_apart(tmp_path, run):
    def info(source):
        return json.loads(run(f"info {source} --json").output)

    (tmp_path / "two.nc").write_bytes(WRITERS["ropp"](example(lat=-12.5)))
    run("optimize two.nc short.json empty -o out.nc")
    model, results, profiles = info("msis"), info("out.nc"), info("[te]*")
    assert (model["kind"], model["checksum"]) == ("model", bc.load("msis").checksum)
    assert [results[name] for name in ("kind", "profiles", "rejected", "unreadable")] == ["results", 3, 2, 1]
    assert [profiles[name] for name in ("kind", "profiles", "unreadable", "lat")] == ["profiles", 2, 1, [-12.5, -12.5]]
    assert info("two.nc")["top_km"][1] == pytest.approx(example().impact_altitude.max(), abs=1e-3)


def test_info_says_that_a_model_is_damaged(tmp_path, run):
    (tmp_path / "m.nc").write_bytes(bc.load("msis").file_bytes[:100_000])
    ended = run("info m.nc")
    assert (ended.status, "damaged" in ended.messages) == (1, True)


def test_a_plain_retrieval_starts_without_the_slow_libraries(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "app.cli", "optimize", "in.json", "-o", "out.nc"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True, timeout=120)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "numpy" in imported
    assert imported & {"scipy.interpolate", "scipy.optimize", "scipy.stats", "pandas", "xarray"} == set()
    assert "baroclim_core.fields.opening" not in imported
