import csv
import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.notices import reason_of
from baroclim_core.physics.gravity import geometric_altitude
from baroclim_core.results import reading
from baroclim_core.results.options import METHODS
from baroclim_core.results.writing import FORMATS, encoder, write_records
from tests.support.real_data import ROOT
from tests.support.samples import EXAMPLE, example
from tests.support.server import baroclim

RELEASED = ROOT / "tests" / "released" / "0.1.0"


def assert_same(read, written, precision=0.0):
    for one, other in zip(read, written, strict=True):
        assert (one.labels, one.diagnostics) == (other.labels, other.diagnostics)
        assert (one.model, one.options, one.grid) == (other.model, other.options, other.grid)
        for name, values in other.arrays.items():
            np.testing.assert_allclose(one.arrays[name], values, rtol=precision)


@pytest.mark.parametrize("format", FORMATS)
def test_results_come_back_whole(results, tmp_path, format):
    bc.write(results, tmp_path / "out", format)
    read = bc.read_results(tmp_path / "out")
    assert_same(read, results)
    assert (read.summary, read.baroclim_version) == (results.summary, bc.__version__)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("levels", "coordinate"), [("5:60.1:0.1", "impact_altitude"), ("1e4,700,0.3", "dry_pressure")])
def test_gridded_results_come_back_to_single_precision(results, tmp_path, format, levels, coordinate):
    batch = results.batch_for(levels, coordinate)
    bc.write(results, tmp_path / "out", format, levels=levels, coordinate=coordinate)
    assert_same(bc.read_results(tmp_path / "out"), [result.on_grid(batch.grid) for result in results], 1e-7)


@pytest.mark.parametrize("format", FORMATS)
def test_a_summary_comes_back_without_arrays(results, tmp_path, format):
    batch = replace(results.batch_for(), arrays=False)
    write_records(map(encoder(batch, format), results), batch, tmp_path / "out", format)
    read = bc.read_results(tmp_path / "out")
    assert read.to_dataframe().equals(results.to_dataframe())
    assert (read.layout, len(read[0].refractivity)) == ("summary", 0)


@pytest.mark.parametrize("format", FORMATS)
def test_each_result_keeps_its_own_options(tmp_path, format):
    mixed = [bc.optimize(example(), method=method, observation_error=np.float32(2**-20)) for method in METHODS]
    bc.write(mixed, tmp_path / "out", format)
    assert [result.options for result in bc.read_results(tmp_path / "out")] == [result.options for result in mixed]


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("levels", [None, "0:60:1"])
def test_an_empty_selection_is_written_and_read(results, tmp_path, format, levels):
    results[:0].write(tmp_path / "out", format, levels=levels)
    assert bc.read_results(tmp_path / "out").to_xarray().sizes["profile"] == 0
    results.write(tmp_path / "second", format, levels=levels)
    assert bc.read_results(tmp_path).summary == results.summary


def test_an_empty_table_says_that_its_model_is_unknown_and_a_cut_one_is_refused(results, tmp_path):
    results[:0].write(tmp_path / "out.csv")
    read = bc.read_results(tmp_path / "out.csv")
    assert (read.model["name"], read.options.array_names) == ("unknown", results.options.array_names)
    (tmp_path / "out.csv").write_bytes((tmp_path / "out.csv").read_bytes()[:-20])
    with pytest.raises(bc.InputError, match="cut off"):
        bc.read_results(tmp_path / "out.csv")


@pytest.mark.parametrize(("applied", "expected"), [(14, 14), (None, "unknown")])
def test_the_first_releases_kappa_is_the_true_one_or_unknown(tmp_path, applied, expected):
    """That release stated a kappa only for the profiles that had two signals."""
    document = json.loads((RELEASED / "results.json").read_bytes())
    for result in document["results"]:
        result["ionospheric_correction"] = [None] * len(result["altitude"])
    document["results"][0]["diagnostics"]["kappa"] = applied
    (tmp_path / "old.json").write_text(json.dumps(document))
    read = bc.read_results(tmp_path / "old.json")
    np.testing.assert_equal(read.options.kappa, applied or np.nan)
    read.write(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes())["options"]["kappa"] == expected
    assert bc.read_results(tmp_path / "again.json").options.json == read.options.json


def test_what_xarray_or_a_json_tool_saved_again_is_read(results, tmp_path):
    results.to_xarray("0:60:1").to_netcdf(tmp_path / "saved.nc")
    saved = bc.read_results(tmp_path / "saved.nc")
    assert [(one.id, one.time, one.reason_code) for one in saved] == [(r.id, r.time, r.reason_code) for r in results]
    bc.write(results, tmp_path / "out.json")
    (tmp_path / "indented.json").write_text(json.dumps(json.loads((tmp_path / "out.json").read_bytes()), indent=1))
    assert_same(bc.read_results(tmp_path / "indented.json"), results)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_table_is_read_with_another_separator_and_order_of_columns(results, tmp_path, separator):
    results.write(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as old, (tmp_path / "new.csv").open("w", newline="") as new:
        csv.writer(new, delimiter=separator).writerows([*(row[::-1] for row in csv.reader(old)), ["", " "]])
    assert_same(bc.read_results(tmp_path / "new.csv"), results)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_table_with_semicolons_and_decimal_commas_is_read(results, tmp_path, encoding):
    results.write(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as old:
        rows = [[re.sub(r"^(-?\d+)\.(\d+(e.*)?)$", r"\1,\2", cell) for cell in row] for row in csv.reader(old)]
    with (tmp_path / "new.csv").open("w", newline="", encoding=encoding, errors="replace") as new:
        csv.writer(new, delimiter=";").writerows(rows)
    for read, result in zip(bc.read_results(tmp_path / "new.csv"), results, strict=True):
        assert read.lat == result.lat
        np.testing.assert_allclose(read.refractivity, result.refractivity)


@pytest.mark.parametrize("suffix", ["json", "csv", "nc"])
def test_results_of_the_first_release_come_back_whole(suffix):
    read = bc.read_results(RELEASED / f"results.{suffix}")
    assert (read.baroclim_version, read.options.uncertainty, read.options.kappa) == ("0.1.0", True, None)
    for result, stored in zip(read, json.loads((RELEASED / "results.json").read_bytes())["results"], strict=True):
        fields = json.loads(json.dumps(result.labels | result.diagnostics))
        for name, value in (stored.pop("diagnostics") | stored).items():
            if name in result.arrays:
                np.testing.assert_array_equal(result.arrays[name], np.array(value, float))
            else:
                assert fields[name] == value


@pytest.mark.parametrize("name", ["0.1.0/results.csv", "0.2.0/results.nc", "0.2.0/gridded.json"])
def test_older_results_gain_their_geopotential_height_but_no_verdict(name, tmp_path):
    read = bc.read_results(RELEASED.parent / name)
    np.testing.assert_allclose(geometric_altitude(read[0].lat, read[0].geopotential_height), read[0].altitude)
    assert np.isnan(read[0].dry_temperature_response).all()
    assert [result.own_quality_flag for result in read] == [None, None]
    assert (read.summary["ok"], read.summary["nominal"], read.summary["non_nominal"]) == (1, 0, 0)
    read.write(tmp_path / "again.csv")
    assert_same(bc.read_results(tmp_path / "again.csv"), read, 1e-7)


def test_a_folder_is_read_as_one_if_its_files_agree(results, tmp_path):
    results[:1].write(tmp_path / "1.csv")
    results[1:].write(tmp_path / "2.json")
    assert_same(bc.read_results(tmp_path), results)
    results.write(tmp_path / "3.json", levels=[20, 30])
    with pytest.raises(bc.InputError, match=r"3\.json has another layout"):
        bc.read_results(tmp_path)


def test_a_folder_is_read_without_the_runs_summary_but_never_without_a_lost_file(tmp_path):
    ended = baroclim("optimize", EXAMPLE, "-o", f"{tmp_path}/", "--summary", tmp_path / "counts.json")
    assert (ended.returncode, len(bc.read_results(tmp_path))) == (0, 1)
    with pytest.raises(bc.InputError, match="only the summary of a run"):
        bc.read_results(tmp_path / "counts.json")
    (tmp_path / "lost.json").touch()
    with pytest.raises(bc.InputError, match=r"lost\.json"):
        bc.read_results(tmp_path)


def test_many_files_keep_their_order_and_share_their_processes(results, tmp_path, monkeypatch):
    for number, result in enumerate(results):
        bc.write(result, tmp_path / f"{number}.{'csv' if number % 2 else 'nc'}")
    monkeypatch.setattr(reading, "_FILES_A_READER", 8)
    monkeypatch.chdir(tmp_path)
    started, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *given, **named: started.append(1) or start(*given, **named))
    assert_same(bc.read_results(["."] * 3), list(results) * 3)
    assert len(started) <= 2


@pytest.mark.parametrize("path", [EXAMPLE, EXAMPLE.with_suffix(".csv"), RELEASED / "model.nc"], ids=lambda p: p.name)
def test_other_files_are_told_apart(path):
    with pytest.raises(bc.InputError, match="holds no results") as raised:
        bc.read_results(path)
    assert reason_of(raised.value).code == "not_results"


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_that_was_cut_off_is_refused(results, tmp_path, format):
    bc.write(results, tmp_path / "out", format)
    content = (tmp_path / "out").read_bytes()
    (tmp_path / "out").write_bytes(
        content[: content.index(b"e-", len(content) // 2)] if format == "csv" else content[:-900]
    )
    with pytest.raises(bc.InputError, match="cannot read results from"):
        bc.read_results(tmp_path / "out")


def test_a_newer_format_is_refused(results, tmp_path):
    path = tmp_path / "out.json"
    bc.write(results, path)
    path.write_bytes(path.read_bytes().replace(b'"format_version":1', b'"format_version":4'))
    with pytest.raises(bc.InputError, match="newer release"):
        bc.read_results(path)
