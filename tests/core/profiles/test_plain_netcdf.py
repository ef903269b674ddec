"""netCDF that xarray writes means what the same table would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import baroclim_core as bc
from tests.support.hard_inputs import L1, L2, impact_parameter, signal
from tests.support.samples import example

ONE = example()
HEIGHT, ANGLE = ONE.impact_altitude, ONE.bending_angle
TIME = pd.Timestamp("2009-01-07 00:41")


@pytest.fixture(params=["NETCDF4", "NETCDF3_CLASSIC"])
def read(request, tmp_path):
    def written_and_read(dataset):
        dataset.to_netcdf(tmp_path / "file.nc", format=request.param)
        return bc.read(tmp_path / "file.nc")

    return written_and_read


def test_other_names_are_known_in_variables_and_attributes_and_the_rest_is_named(read):
    variables = {
        "impactParameter": ("level", impact_parameter(ONE) / 1000, {"units": "km"}),
        "bendingAngle": ("level", ANGLE * 1e6, {"units": "urad"}),
        "snr": ("level", HEIGHT),
        "roc": ONE.radius_of_curvature,
        "occ_id": "one",
        "time": TIME,
    }
    (profile,) = read(xr.Dataset(variables, attrs={"latitude": 5.0, "undulation": ONE.geoid_undulation, "title": "x"}))
    np.testing.assert_allclose([profile.impact_altitude, profile.bending_angle], [HEIGHT, ANGLE], rtol=1e-8)
    assert (profile.id, profile.lat, profile.time.minute) == ("one", 5, 41)
    assert profile.warnings == ("these columns or keys were ignored: 'snr'",)


def test_a_profile_in_each_row(read):
    variables = {"bending_angle": (("occ", "h"), [ANGLE, ANGLE * 1.02]), "lat": ("occ", [5.0, 7.0]), "month": 1}
    dataset = xr.Dataset(variables, {"h": HEIGHT, "occ": ["first", "second"]})
    first, second = read(dataset)
    assert [(one.id, one.lat, one.month) for one in (first, second)] == [("first", 5, 1), ("second", 7, 1)]
    np.testing.assert_array_equal([second.impact_altitude, second.bending_angle], [HEIGHT, ANGLE * 1.02])
    np.testing.assert_array_equal(read(dataset.transpose())[1].bending_angle, ANGLE * 1.02)


def test_a_data_frame_with_two_profiles_and_a_row_for_each_signal(read):
    rows = {
        "frequency": np.tile([L1, L2, 0], len(HEIGHT)),
        "impact_height": HEIGHT.repeat(3),
        "bangle": np.column_stack([signal(L1), signal(L2), ANGLE]).ravel(),
    }
    frames = [pd.DataFrame(rows | {"id": name, "lat": 5.0, "time": TIME}) for name in ("a", "b")]
    profiles = read(pd.concat(frames, ignore_index=True).to_xarray())
    assert [(one.id, one.time.day, one.warnings) for one in profiles] == [("a", 7, ()), ("b", 7, ())]
    np.testing.assert_array_equal(profiles[1].bending_angle, ANGLE)
