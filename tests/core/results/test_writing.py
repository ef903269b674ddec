import csv
import json
import subprocess
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from baroclim_core.results import netcdf
from baroclim_core.results.writing import encoder, text_chunks
from tests.support.real_data import QUIET_ATMPRF, real_profiles
from tests.support.samples import EXAMPLE, example

SUFFIXES = [".json", ".csv", ".nc"]


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_serve_as_input_again(results, tmp_path, suffix):
    bc.write(results, tmp_path / f"out{suffix}")
    again = bc.optimize_many(tmp_path / f"out{suffix}", uncertainty=True, provider=True, kappa=14)
    for one, other in zip(results, again, strict=True):
        assert (other.id, other.status, other.reason, other.time) == (one.id, one.status, one.reason, one.time)
        np.testing.assert_array_equal(other.dry_temperature, one.dry_temperature)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_gridded_results_never_pass_for_observations(results, tmp_path, suffix):
    bc.write(results, tmp_path / f"out{suffix}", levels="0:60:1")
    assert all(profile.problem for profile in bc.iter_profiles(tmp_path / f"out{suffix}"))


def test_csv_has_a_row_for_each_rejection_and_no_formula(results, tmp_path):
    bc.write(results, tmp_path / "out.csv")
    rows = rows_of(tmp_path / "out.csv")
    assert {row["reason"] for row in rows if row["status"] == "rejected"} == {results[1].reason, "it is junk"}
    assert (rows[0]["id"], rows[0]["format_version"]) == ("'" + results[0].id, "1")
    assert rows[0]["warning_codes"].startswith("first_code other")
    assert (rows[0]["baroclim_version"], json.loads(rows[0]["options"])["kappa"]) == (bc.__version__, 14)


def test_json_has_null_and_never_nan(results, tmp_path):
    bc.write(results, tmp_path / "out.json")
    content = json.loads((tmp_path / "out.json").read_bytes(), parse_constant=pytest.fail)
    assert content["results"][1]["refractivity"] == [None] * 50
    assert (content["format_version"], content["units"]["altitude"]) == (1, "km")
    assert (content["baroclim_version"], content["options"]["uncertainty"]) == (bc.__version__, True)
    summary = content["summary"]
    assert (summary["rejected"], summary["unreadable"], summary["reasons"]["junk"]) == (2, 1, 1)
    assert summary["warnings"]["first_code"] == 1


def test_a_stream_without_arrays_has_a_short_line_for_each_result(results):
    batch = replace(results.batch_for(), arrays=False)
    head, *lines, last = text_chunks(map(encoder(batch, "ndjson"), results), batch, "ndjson")
    assert (json.loads(head)["format_version"], json.loads(last)["summary"]) == (2, results.summary)
    assert [json.loads(line)["id"] for line in lines] == [result.id for result in results]
    assert all(line.count(b"\n") == 1 and len(line) < 1500 for line in lines)


def test_netcdf_is_a_cf_ragged_array(results, tmp_path):
    bc.write(results, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert (file.featureType, file.format_version, file.model_source) == ("profile", 1, "reanalysis")
        assert (file.baroclim_version, json.loads(file.options)["method"]) == (bc.__version__, "adaptive")
        assert file.row_size.values.tolist() == [len(result.altitude) for result in results]
        assert (file.reason.values[2], file.reason_code.values[2]) == ("it is junk", "junk")
        assert file.time.values[0] == np.datetime64(results[0].time.replace(tzinfo=None))


@pytest.mark.parametrize(
    ("coordinate", "version"),
    [("altitude", 2), ("impact_altitude", 2), ("geopotential_height", 3), ("dry_pressure", 3)],
)
def test_a_gridded_file_opens_as_the_dataset_that_python_gives(results, tmp_path, coordinate, version):
    bc.write(results, tmp_path / "out.nc", levels="1:60:0.2", coordinate=coordinate)
    expected = results.to_xarray("1:60:0.2", coordinate)
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert set(file.coords) == set(expected.coords) == {coordinate, "id", "status", "time", "lat", "lon"}
        xr.testing.assert_allclose(file.dry_temperature, expected.dry_temperature, rtol=1e-7)
        assert (file.dry_temperature.dims, file.format_version) == (("profile", coordinate), version)
        assert file[coordinate].positive == ("down" if coordinate == "dry_pressure" else "up")


def test_a_gridded_file_has_what_the_cf_checker_asks_for(results, tmp_path):
    bc.write(results, tmp_path / "out.nc", levels="0:60:0.2")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        assert {"Conventions", "title", "history", "featureType"} <= set(file.ncattrs())
        axis = file["altitude"]
        assert (axis.standard_name, axis.axis, axis.positive, file["id"].cf_role) == (
            "altitude",
            "Z",
            "up",
            "profile_id",
        )
        assert (file.Conventions, file["time"].units_metadata) == ("CF-1.11", "leap_seconds: none")
        assert "_FillValue" not in axis.ncattrs()
        for variable in file.variables.values():
            assert variable.long_name
            assert variable.dtype is str or variable.units != "N-units"  # which UDUNITS does not know
            assert getattr(variable, "units", "") != "degrees_north" or variable.standard_name == "latitude"
            assert variable.ndim == 1 or {"time", "lat", "lon"} <= set(variable.coordinates.split())


def test_an_atmprf_profile_takes_under_20_kb_on_a_grid(tmp_path):
    """Each copy is scaled, so that the compression gains nothing from repeats."""
    real = bc.read(real_profiles(QUIET_ATMPRF))[0]
    copies = [replace(real, bending_angle=real.bending_angle * (1 + copy / 997)) for copy in range(10)]
    bc.optimize_many(copies).write(tmp_path / "out.nc", levels="0:60:0.2")
    assert (tmp_path / "out.nc").stat().st_size < 10 * 20_000


@pytest.mark.parametrize("levels", [None, "0:60:1"])
def test_a_file_written_in_blocks_equals_one_written_at_once(results, tmp_path, monkeypatch, levels):
    bc.write(results, tmp_path / "once.nc", levels=levels)
    monkeypatch.setattr(netcdf, "_BLOCK_PROFILES", 1)
    bc.write(results, tmp_path / "blocks.nc", levels=levels)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "once.nc"), xr.load_dataset(tmp_path / "blocks.nc"))


def test_an_unknown_format_or_unlike_results_write_nothing(results, tmp_path):
    with pytest.raises(bc.ParameterError, match="json, csv, netcdf"):
        bc.write(results, tmp_path / "out.xlsx")
    with pytest.raises(bc.ParameterError, match="one model"):
        bc.write([bc.optimize(example()), bc.optimize(example(), bc.load("msis"))], tmp_path / "out.json")
    assert not list(tmp_path.iterdir())


NO_ROOM = """
import resource, sys
import baroclim_core as bc
results = [bc.optimize(bc.read(sys.argv[1])[0])] * 1100
for size in (0, 20_000, 200_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    for name, levels in [("out.json", None), ("out.csv", None), ("out.nc", None), ("grid.nc", "0:60:0.2")]:
        try:
            bc.write(results[:300] if levels else results, name, levels=levels)
        except OSError as error:
            print(error)
"""


def test_a_lack_of_room_is_a_sentence_and_leaves_the_old_file(tmp_path):
    """A limit on the size of files stands in for a full disk."""
    (tmp_path / "out.nc").write_text("old")
    ended = subprocess.run([sys.executable, "-Bc", NO_ROOM, EXAMPLE], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr, ended.stdout.count("no room")) == (0, "", 12)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.nc", "old")]
