import netCDF4
import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.fields.columns import Track
from baroclim_core.profiles.tangent_point import plausible_track
from tests.support.real_data import COSMIC, COSMIC_2, GRACE, QUIET_ATMPRF, real_file, real_profiles
from tests.support.samples import example


@pytest.mark.parametrize(
    ("name", "variables"),
    [(COSMIC, ("lat_tp", "lon_tp", "bangle_opt")), (QUIET_ATMPRF, ("Lat", "Lon", "Opt_bend_ang"))],
)
def test_results_keep_the_files_place_and_optimized_angle(name, variables):
    result = bc.optimize(bc.read(real_profiles(name))[0], provider=True)
    with netCDF4.Dataset(real_profiles(name)) as file:
        lat, lon, angle = (file[variable][:].filled(np.nan).ravel() for variable in variables)
    np.testing.assert_allclose(result.tangent_lat, lat, atol=1e-6)
    np.testing.assert_allclose(result.tangent_lon, lon, atol=1e-6)
    np.testing.assert_allclose(result.provider_optimized_bending_angle, angle, rtol=1e-6)


@pytest.mark.parametrize("name", ["aws_1.1_romsaf.nc", "aws_2.0_romsaf.nc"])
def test_a_converted_file_gives_the_same_as_its_original(name):
    results = bc.optimize_many([real_profiles(COSMIC), real_file(f"layouts/{name}")], provider=True)
    names = ["tangent_lat", "tangent_lon", "provider_optimized_bending_angle"]
    original, converted = results.to_xarray("5:50:5", "impact_altitude")[names].to_array().transpose("profile", ...)
    np.testing.assert_allclose(converted, original, rtol=1e-4, equal_nan=False)


@pytest.mark.parametrize("name", [f"profiles/{COSMIC_2}", f"profiles/{GRACE}", "layouts/metop_b_ioda.hdf"])
def test_bufr_and_ioda_have_a_point_that_drifts(name):
    profile = bc.read(real_file(name))[0]
    result = bc.optimize(profile)
    top = 14.02 if "ioda" in name else 60  # km; above that the file has no place
    assert np.isfinite(result.tangent_lat[np.isfinite(result.bending_angle) & (result.impact_altitude < top)]).all()
    assert np.isnan(result.tangent_lat[result.impact_altitude > top + 0.5]).all()
    assert 0.05 < np.ptp(profile.track.lat) + np.ptp(profile.track.lon) < 8


def test_a_track_across_the_date_line_stays_on_it_on_a_grid():
    track = Track(np.array([0.0, 100.0]), np.array([10.0, 12.0]), np.array([179.0, -177.0]))
    on_grid = bc.optimize(example(track=track)).to_xarray("10:50:5", "impact_altitude")
    np.testing.assert_allclose(on_grid.tangent_lon % 360, 179 + 0.04 * on_grid.impact_altitude, atol=1e-6)
    assert np.isnan(bc.optimize(example()).tangent_lat).all()


def test_fill_values_are_no_part_of_a_track():
    given = Track(
        np.array([30.0, 20.0, 10.0, 5.0]), np.array([50.0, 0.0, 51.0, np.nan]), np.array([9.0, 0.0, 8.0, 8.0])
    )
    assert plausible_track(given, 50.0, 9.0).lat.tolist() == [51.0, 50.0]
    assert plausible_track(given, -50.0, 9.0) is None
