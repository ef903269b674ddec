"""`baroclim means`: its file, and what a rerun does."""

import json
import shutil

import netCDF4
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.means import gathering
from baroclim_core.means.monthly import months
from baroclim_core.means.monthly.means_file import is_means_file, open_means
from baroclim_core.simulation.archive import write_archive
from baroclim_core.simulation.truth import Simulation
from baroclim_core.sources.period import Period

QUICK = "--band-width 30 --workers 1"


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """The same calendar month of two years, from two missions."""
    folder = tmp_path_factory.mktemp("archives")
    for year, mission in ((2009, "metop"), (2010, "cosmic2")):
        simulation = Simulation(profiles=40, period=Period.parse(f"{year}-01-01", f"{year}-01-02"), missions=(mission,))
        write_archive(simulation, folder / str(year), "json", lambda *_: None)
    return folder


def counting(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **named: calls.append(given) or function(*given, **named))
    return calls


def test_a_new_month_is_all_that_a_rerun_reads_or_changes(archives, tmp_path, run, monkeypatch):
    shutil.copytree(archives / "2009" / "profiles", tmp_path / "2009")
    assert run(f"means . -o means.nc {QUICK}").status == 0
    before = open_means("means.nc")

    shutil.copytree(archives / "2010" / "profiles", tmp_path / "2010")
    read, made = counting(monkeypatch, gathering, "grid_bundle"), counting(monkeypatch, months, "means_of_month")
    ended = run(f"means . -o means.nc {QUICK}")
    assert "2 months, 2009-01 to 2010-01" in ended.messages
    assert (["2010/" in source.name for bundle, _ in read for source in bundle.sources], len(made)) == ([True, True], 1)
    after = open_means("means.nc")
    xr.testing.assert_equal(after.isel(time=[0]).sel(mission=["metop"]), before)
    assert after["mission_profile_count"].sel(mission="cosmic2").values[0] == 0
    assert (after["dry_temperature"].dims, after.attrs["source"]) == (("time", "lat", "altitude"), "simulation")
    assert sum(json.loads(after.attrs["profiles"]).values()) == 80
    assert json.loads(after.attrs["files_passed_over"]) == {}

    of_python = bc.monthly_means([tmp_path / "2009", *bc.read(tmp_path / "2010")], band_width=30, workers=1)
    xr.testing.assert_allclose(of_python, after, rtol=1e-4, atol=1e-12)


def test_a_file_of_a_newer_release_is_refused(archives, run):
    run(f"means {archives}/2009/profiles -o means.nc {QUICK}")
    with netCDF4.Dataset("means.nc", "a") as dataset:
        dataset.format_version = 99
    with pytest.raises(bc.InputError, match="upgrade"):
        open_means("means.nc")
    assert not is_means_file("means.passed-over.csv")


def test_a_period_without_profiles_is_an_error_and_writes_no_file(archives, run, tmp_path):
    ended = run(f"means {archives}/2009/profiles -o means.nc --first 2012-01 {QUICK}")
    assert (ended.status, "is in the period" in ended.messages) == (1, True)
    assert not (tmp_path / "means.nc").exists()
