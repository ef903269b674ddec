import csv
import json

import numpy as np
import pytest
import xarray as xr

import baroclim_core as bc
from tests.support.samples import example, levels_of

FORMULA = '=SUM(A1;"µ",\n2)'


@pytest.fixture(scope="module")
def results():
    profiles = [
        example(id=FORMULA),
        levels_of(example(id="low"), slice(50)),
        bc.Profile.unreadable("it is junk"),
        example(id="007"),
    ]
    return [bc.optimize(profile, uncertainty=True) for profile in profiles]


@pytest.mark.parametrize("suffix", [".json", ".csv", ".nc"])
def test_results_are_read_back_whole_with_their_rejections(results, tmp_path, suffix):
    bc.write(results, tmp_path / f"out{suffix}")
    again = [bc.optimize(profile, uncertainty=True) for profile in bc.read(tmp_path / f"out{suffix}")]
    for one, other in zip(results, again, strict=True):
        assert other.labels | {"origin": None} == one.labels
        for name, values in one.arrays.items():
            np.testing.assert_array_equal(other.arrays[name], values)


def test_csv_has_a_row_for_each_rejection_and_no_formula(results, tmp_path):
    bc.write(results, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["reason"] for row in rows if row["status"] == "rejected"} == {results[1].reason, "it is junk"}
    assert (rows[0]["id"], rows[0]["format_version"]) == ("'" + FORMULA, "1")


def test_json_has_null_and_never_nan(results, tmp_path):
    bc.write(results, tmp_path / "out.json")
    content = json.loads((tmp_path / "out.json").read_bytes(), parse_constant=pytest.fail)
    assert content["results"][1]["refractivity"] == [None] * 50
    assert (content["format_version"], content["summary"]["rejected"], content["units"]["altitude"]) == (1, 2, "km")


def test_netcdf_is_a_cf_ragged_array(results, tmp_path):
    bc.write(results, tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as file:
        assert (file.featureType, file.format_version, file.model_source) == ("profile", 1, "reanalysis")
        assert file.row_size.values.tolist() == [len(result.altitude) for result in results]
        assert file.reason.values[2] == "it is junk"
        assert file.time.values[0] == np.datetime64(results[0].time.replace(tzinfo=None))


def test_an_unknown_format_writes_nothing(results, tmp_path):
    with pytest.raises(bc.ParameterError, match="json, csv, netcdf"):
        bc.write(results, tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())
