"""The Fortran example and the manual's values for a port, against the package."""

import re
import subprocess

import numpy as np
import pytest

import baroclim_core as bc
from tests.support.programs import run_program
from tests.support.real_data import ROOT

RELEASED = ROOT / "tests" / "released"
EDGES_OF_TIME = [
    "2008-02-29T23:59:59",
    "2100-02-20T00:00:00",
    "2000-02-20T00:00:00",
    "2009-12-31T23:59:59",
    "2010-01-01T00:00:00",
    "2009-01-16T12:00:00",
]


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fortran")
    libraries = run_program("nf-config --fflags --flibs", folder).stdout
    source = ROOT / "examples" / "bending_angle.f90"
    run_program(f"gfortran -std=f2018 -fcheck=bounds '{source}' {libraries} -o bending_angle", folder)
    return folder / "bending_angle"


def in_fortran(program, model, lat, h, dates):
    path = program.with_name("model.nc")
    model.save(path)
    lines = "".join(f"{a:.17g} {b:.17g} {date}\n" for a, b, date in zip(lat, h, dates, strict=True))
    ended = subprocess.run([program, path], input=lines, capture_output=True, text=True, check=True, timeout=120)
    return np.array(ended.stdout.split(), float)


@pytest.mark.parametrize(
    "name",
    ["default", "msis", RELEASED / "0.1.0" / "model.nc", RELEASED / "0.3.0" / "weather.nc"],
    ids=["default", "msis", "archive", "weather"],
)
def test_fortran_agrees_with_python(program, name):
    model, random, count = bc.load(name), np.random.default_rng(0), 400
    lat = np.r_[-90, 90, 0, random.uniform(-90, 90, count - 3)]
    h = np.r_[random.uniform(3, 150, count - 50), random.uniform(0, 3, 30), random.uniform(150, 1000, 20)]
    months = random.integers(1, 13, count)
    times = np.datetime64("2007-01-01") + random.integers(0, 4 * 365 * 86400, count).astype("timedelta64[s]")
    times[: len(EDGES_OF_TIME)] = EDGES_OF_TIME

    found = in_fortran(program, model, np.tile(lat, 2), np.tile(h, 2), [*months, *times])
    plain = model.without_weather()
    expected = np.r_[plain.bending_angle(lat, h, months), plain.bending_angle(lat, h, time=times)]
    assert 0 < np.isnan(expected).sum() < 60  # below the surface ray
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=0)


def test_the_manuals_values_for_a_port_are_the_packages():
    page = (ROOT / "docs" / "porting.md").read_text()
    rows = re.findall(r"^\| (-?[\d.]+) \| ([\d.]+) \| ([\dT:-]+) \| ([\d.]+) \| ([\d.e-]+) \|$", page, re.MULTILINE)
    assert len(rows) == 8
    for lat, h, date, surface, angle in rows:
        when = {"month": int(date)} if date.isdigit() else {"time": date}
        assert bc.load().surface_impact_altitude(float(lat), **when) == pytest.approx(float(surface), abs=1e-9)
        assert bc.load().bending_angle(float(lat), float(h), **when) == pytest.approx(float(angle), rel=1e-11, abs=0)
