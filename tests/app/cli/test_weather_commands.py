import errno
import json
import os
import re
from pathlib import Path

import pytest

import baroclim_core as bc
from tests.support.samples import EXAMPLE

NOON = "2009-01-15T12:00:00Z"


def test_the_summary_counts_lost_input_apart_from_quality_control(weather_run, weather_file):
    summary, record = (
        json.loads((weather_file.parent / "summary.json").read_text()),
        bc.load(weather_file).weather.record,
    )
    assert (summary["profiles"], summary["unreadable"], summary["exit_status"]) == (301, 1, 3)
    assert 280 < summary["ok"] == record["profiles"] == summary["weather"]["profiles"]
    assert summary["rejected"] == sum(summary["reasons"].values()) == 301 - summary["ok"]
    assert summary["reasons"]["duplicate"] > 0
    assert re.search(r"unreadable: \S*cut\.bufr", weather_run.stderr)


def test_python_gives_the_same_file_with_another_number_of_workers(weather_day, weather_file):
    assert bc.fit_weather(weather_day, workers=1).file_bytes == weather_file.read_bytes()


@pytest.fixture
def quick_fit(monkeypatch, weather_file):
    """For tests of what surrounds the solve, which takes seconds."""

    def fitted(soundings, prior, background):
        list(soundings)
        return bc.load(weather_file)

    monkeypatch.setattr("baroclim_core.weather.fitting.weather_model", fitted)


@pytest.mark.parametrize(("more", "status"), [("", 0), ("--fail-on-loss", 0), ("cut", 3), ("cut --fail-on-loss", 4)])
def test_only_lost_input_changes_the_exit_status(run, quick_fit, weather_day, weather_file, more, status):
    Path("cut").write_bytes((weather_day / "cut.bufr").read_bytes())
    Path("no-lon.json").write_text(json.dumps(json.loads(EXAMPLE.read_bytes()) | {"lon": None}))
    ended = run(f"weather {EXAMPLE} no-lon.json {more} -o -")
    assert (ended.status, ended.output) == (status, weather_file.read_bytes())


def test_a_full_disk_gives_a_sentence_and_keeps_the_old_file(run, quick_fit, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("old.nc").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    ended = run(f"weather {EXAMPLE} -o old.nc")
    assert (ended.status, os.listdir(), Path("old.nc").read_bytes()) == (1, ["old.nc"], b"old")
    assert "no room to write old.nc" in ended.messages


@pytest.mark.parametrize("source", ["cut", f"{EXAMPLE} --first 2030-01"])
def test_without_a_usable_profile_the_old_file_stays(run, weather_day, source):
    Path("cut").write_bytes((weather_day / "cut.bufr").read_bytes())
    Path("old.nc").write_bytes(b"old")
    ended = run(f"weather {source} -o old.nc --summary summary.json")
    assert (ended.status, Path("old.nc").read_bytes()) == (1, b"old")
    assert "old.nc was left as it was" in ended.messages
    assert json.loads(Path("summary.json").read_text())["files_left_alone"] == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "in -o in/a.json",
        "in -o link",
        "in --model prior.nc -o prior.nc",
        "in -o new.nc --summary in/a.json",
        "in -o new.nc --summary new.nc",
        "in -o in",
        "in -o new.nc --model msis --model default",
        "in -o new.nc --modle msis",
    ],
)
def test_bad_usage_writes_nothing(run, arguments):
    Path("in").mkdir()
    Path("in/a.json").write_bytes(EXAMPLE.read_bytes())
    Path("link").symlink_to("in/a.json")
    bc.load().save("prior.nc")
    assert run(f"weather {arguments}").status == 2
    assert sorted(os.listdir()) == ["in", "link", "prior.nc"]
    assert (Path("in/a.json").read_bytes(), Path("prior.nc").read_bytes()) == (
        EXAMPLE.read_bytes(),
        bc.load().file_bytes,
    )


def test_optimize_records_the_weather_and_names_a_day_that_is_too_thin(run):
    ended = run(f"optimize {EXAMPLE} --weather -o out.nc")
    assert ended.status == 0
    assert "warnings: 1 no_weather" in ended.messages
    assert bc.read_results("out.nc").options.weather
    assert run(f"optimize {EXAMPLE} --weather --method colocated -o other.nc").status == 2


def test_info_and_profile_know_the_weather(run, weather_file):
    model = bc.load(weather_file)
    facts = json.loads(run(f"info {weather_file} --json").output)
    assert (facts["format_version"], facts["weather"]) == (3, model.weather.summary)
    assert re.search(rb"\nweather:\n  start: +2009-01-15T", run(f"info {weather_file}").output)
    profile = json.loads(run(f"profile --model {weather_file} --lat 60 --lon -90 --time {NOON} --format json").output)
    assert profile["bending_angle"] == model.profile(60, time=NOON, lon=-90).bending_angle.values.tolist()
    assert profile["weather_weight"] > 0.2


def test_the_report_maps_the_weather_at_a_chosen_height(run, weather_file):
    assert run(f"report {weather_file} --height 35 -o report.html").status == 0
    section = re.search('<section id="the-days-weather">.*?</section>', Path("report.html").read_text())[0]
    assert section.count("<img") == 2
    assert "climatology at 35 km" in section
    assert run("report default --height 35 -o other.html").status == 2
