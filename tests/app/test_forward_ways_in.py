"""`baroclim forward` and POST /forward, on hard soundings and on fields."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import baroclim_core as bc
from app.cli.main import cli
from tests.support import made_fields as made
from tests.support.real_data import real_file
from tests.support.server import baroclim

# By file, what is given beside it, and the angles in µrad from an independent integral.
SOUNDINGS = {
    "height_column.csv": ({"lat": 55.5, "month": 1, "levels": "10,15,20"}, [7649.6, 3257.9, 1454.6]),
    "two_soundings.csv": ({"lat": 58.5, "levels": "14,20,24.6"}, [3923.7, 1495.7, 720.7, 3956.9, 1519.2, 736.0]),
    "rounded_pressure.csv": ({"lat": 43.5, "month": 11, "levels": "24,26,28"}, [854.3, 609.1, 435.1]),
    "wyoming.csv": ({"levels": "10,15,20"}, [7604.6, 3754.4, 1670.2]),
    "fill_9999.csv": ({"lat": 34.5, "month": 10, "levels": "10,15,20"}, [7360.2, 4087.9, 1795.0]),
}


def flags(options):
    return [f"--{name}={value}" for name, value in options.items()]


@pytest.mark.parametrize("name", SOUNDINGS)
def test_a_hard_sounding_has_its_angles_on_the_command_line_and_over_http(name, client, tmp_path):
    (beside, expected), content = SOUNDINGS[name], real_file(f"hard_inputs/soundings/{name}").read_bytes()
    if name == "height_column.csv":
        question = client.post("/forward", params=beside, content=content)
        assert question.status_code == 422
        assert "is 'height [m]' a geopotential height" in question.json()["detail"]
        content = content.replace(b"height", b"geopotential_height")
    (tmp_path / name).write_bytes(content)
    text = client.post("/forward", params=beside | {"format": "csv"}, content=content).content
    np.testing.assert_allclose(1e6 * pd.read_csv(io.BytesIO(text))["bending_angle [rad]"], expected, rtol=0.005)
    CliRunner().invoke(cli, ["forward", str(tmp_path / name), *flags(beside), "-o", str(tmp_path / "out.csv")])
    assert (tmp_path / "out.csv").read_bytes() == text


def test_several_soundings_have_the_same_rows_in_every_format(client, tmp_path):
    lines = ["=A,1000,287", "=A,500,252", "=A,100,217", "bad,1000,2", "bad,500,2", "C,900,280", "C,400,245", "C,50,215"]
    body = "\n".join(["id,pressure [hPa],temperature", *lines])
    answers = {
        name: client.post(f"/forward?lat=5&month=1&format={name}", content=body) for name in ("json", "csv", "netcdf")
    }
    results, table = answers["json"].json()["results"], pd.read_csv(io.StringIO(answers["csv"].text))
    (tmp_path / "answer.nc").write_bytes(answers["netcdf"].content)
    file = xr.load_dataset(tmp_path / "answer.nc")
    assert [one["status"] for one in results] == file.status.values.tolist() == ["ok", "rejected", "ok"]
    assert table.id.unique().tolist() == ["'=A", "bad", "C"]
    for number in (0, 2):
        angles = results[number]["bending_angle"]
        np.testing.assert_allclose(table[table.profile == number]["bending_angle [rad]"], angles)
        np.testing.assert_allclose(file.bending_angle[number].dropna("impact_altitude"), angles)


def test_the_command_gives_the_angles_of_python_for_fields(tmp_path):
    for hours in (0, 6):
        field = made.on_model_levels([40, 50], [-10, 10], hours=[hours])
        (tmp_path / f"{hours}.grib").write_bytes(b"".join(made.grib_messages(field)))
    place = {"lat": 45, "lon": -3, "time": "2018-11-15T14:00"}
    run = baroclim("forward", "0.grib", "6.grib", *flags(place), "-o", "out.json", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    found, expected = json.loads((tmp_path / "out.json").read_text()), bc.forward(**place, fields=tmp_path / "*.grib")
    assert (found["field_checksum"], found["field_name"]) == (expected.field_checksum, "0.grib and 1 more")
    for name in ("impact_altitude", "bending_angle", "field_share"):
        np.testing.assert_allclose(found[name], expected[name])

    outside = baroclim("forward", "0.grib", *flags(place | {"lat": 0}), cwd=tmp_path)
    assert outside.returncode == 1
    assert "outside the fields' area; the fields have 23 model levels" in outside.stderr


def test_a_file_that_is_no_sounding_does_not_fail_the_others(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.txt").write_text("Launched from the roof")
    (tmp_path / "in/b.csv").write_text("pressure [hPa],temperature\n1000,287\n500,252\n100,217")
    CliRunner().invoke(cli, ["forward", str(tmp_path / "in"), "--lat=5", "--month=1", "-o", str(tmp_path / "out.json")])
    refused, read = json.loads((tmp_path / "out.json").read_text())["results"]
    assert "a.txt: the profile must be" in refused["reason"]
    assert (read["id"], read["status"]) == ("b.csv", "ok")


def test_a_login_page_that_was_saved_as_a_field_is_not_taken_for_a_sounding(tmp_path):
    (tmp_path / "merra.nc4").write_text("<html>Please log in</html>")
    run = CliRunner().invoke(cli, ["forward", str(tmp_path / "merra.nc4"), "--lat=5", "--lon=5"])
    assert "neither GRIB nor netCDF; check that the download worked" in str(run.exception)


def test_the_command_can_ask_for_a_shortest_lead(tmp_path):
    (tmp_path / "analysis").write_bytes(made.netcdf_bytes(made.on_pressure_levels([40, 50], [0, 10])))
    run = CliRunner().invoke(cli, ["forward", str(tmp_path / "analysis"), "--lat=45", "--lon=5", "--shortest-lead=6"])
    assert "its lead is under the 6 hours" in str(run.exception)
