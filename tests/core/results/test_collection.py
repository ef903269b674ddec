import sys
from dataclasses import replace

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.simulation.occultations import Simulation, occultations
from baroclim_core.sources.period import Period
from tests.support.real_data import real_file
from tests.support.samples import example


def test_one_profile_of_a_dataset_is_that_profile_alone(results):
    for dataset in (results.to_xarray(), results.to_xarray(levels=results[0].altitude)):
        first = dataset.isel(profile=0)
        np.testing.assert_allclose(first.dry_temperature[50:], results[0].dry_temperature[50:], rtol=1e-6)
        assert (first.id, first.lat, first.status) == (results[0].id, results[0].lat, "ok")
        assert dataset.dry_temperature.isel(profile=[1, 2]).isnull().all()


def test_a_zonal_mean_leaves_out_what_was_rejected(results):
    temperature = results.to_xarray(levels=np.arange(10, 50.1, 0.5)).dry_temperature
    zonal = temperature.groupby_bins("lat", [-90, 0, 90]).mean()
    np.testing.assert_allclose(zonal[0], (temperature[0] + temperature[3]) / 2)


def test_the_table_has_a_row_for_each_profile(results):
    table = results.to_dataframe()
    assert table.status.tolist() == ["ok", "rejected", "rejected", "ok"]
    assert table.unreadable.tolist() == [False, False, True, False]
    assert table.time.isna().tolist() == [False, False, True, True]
    assert table.fit_window_high[0] == results[0].diagnostics["fit_window"][1]
    assert table.attrs["model_source"] == "reanalysis"


def test_masks_pick_results_and_the_summary_follows(results):
    assert results.has_warning("first_code", "absent").tolist() == [True, False, False, False]
    assert not results.has_warning("first").any()
    assert [result.id for result in results[results.is_ok & ~results.has_warning("first_code")]] == ["007"]
    assert results[results.to_dataframe().unreadable].summary["reasons"] == {"junk": 1}
    assert (results[-1].id, len(results[1:]), len(results[[0, 3]])) == ("007", 3, 2)


def test_the_verdict_is_a_mask_a_column_and_a_count(results):
    assert results.is_nominal.tolist() == [True, False, False, False]
    assert results.to_dataframe().own_quality_codes.tolist() == ["", "top_too_low", "junk", "radius_assumed"]
    counts = [results.summary[name] for name in ("nominal", "non_nominal", "non_nominal_reasons")]
    assert counts == [1, 1, {"radius_assumed": 1}]


@pytest.mark.parametrize("levels", [None, "0:80:1"])
def test_of_each_occultation_that_two_centres_published_one_is_a_duplicate(levels):
    archive = occultations(
        Simulation(profiles=40, copies=0.3, outliers=0, period=Period.parse("2009-01-05", "2009-01-05"))
    )
    events = np.array([one.copy_of or one.profile.id for one in archive])
    is_duplicate = bc.optimize_many([one.profile for one in archive], levels=levels, workers=1).is_duplicate
    assert is_duplicate.sum() > 5
    assert sorted(events[~is_duplicate]) == sorted(set(events))


def test_the_flagged_copy_is_the_duplicate_and_a_background_is_none():
    copies = [example(quality_flag="non-nominal"), example(is_background=True), example(lat=None), example()]
    results = bc.optimize_many(copies)
    assert results.is_duplicate.tolist() == [True, False, False, False]
    assert results[:0].is_duplicate.tolist() == []


def test_a_real_occultation_from_two_centres_is_found():
    is_duplicate = bc.optimize_many(real_file("layouts/metop_b_ioda.hdf")).is_duplicate
    assert (is_duplicate[:2].sum(), is_duplicate[2:].sum()) == (1, 0)


def test_the_response_is_gridded_stored_and_drawn(results, tmp_path):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    result = replace(results[0], dry_temperature_response=1 - results[0].altitude / 80)
    bc.write(result, tmp_path / "out.csv", levels="20,40")
    (read,) = bc.read_results(tmp_path / "out.csv")
    panel = read.plot().axes[4]
    np.testing.assert_allclose(panel.lines[0].get_xydata(), [[0.75, 20], [0.5, 40]], rtol=1e-6)
    assert "response" in panel.get_xlabel()
    plt.close("all")


def test_one_result_has_coordinates_and_can_be_saved(results, tmp_path):
    dataset = results[0].to_xarray()
    assert set(dataset.dry_temperature.coords) == {"altitude", "impact_altitude", "lat", "lon", "time"}
    dataset.to_netcdf(tmp_path / "one.nc")
    at_30_km = results[0].to_xarray(levels="20:40:0.2").dry_temperature.sel(altitude=30)
    assert at_30_km == pytest.approx(np.interp(30, results[0].altitude, results[0].dry_temperature), abs=0.1)


def test_reprs_are_short(results):
    many = results[[0, 1, 2, 3] * 500]
    assert "2,000 profiles: 1000 ok, 1000 rejected (500 unreadable)" in repr(many)
    assert max(len(repr(many)), *(len(repr(result)) for result in results)) < 400


def test_the_plot_draws_the_results_own_numbers(results):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    temperature_panel = results[0].plot().axes[3]
    np.testing.assert_array_equal(temperature_panel.lines[0].get_xdata(), results[0].dry_temperature)
    unreadable = results[2].plot()
    unreadable.canvas.draw()
    assert "rejected: it is junk" in unreadable.get_suptitle()
    plt.close("all")


def test_without_matplotlib_the_plot_says_what_to_install(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(bc.BaroclimError, match="pip install matplotlib"):
        results[0].plot()
