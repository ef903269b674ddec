"""From stand-ins for published means to a model and its report."""

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.builder.published.model_from_files import model_from_zonal_means
from baroclim_core.climatology.model_file import save_model
from baroclim_core.report.page import write_report
from baroclim_core.sources.period import Period
from tests.support.published_means import FACTOR, like_starr_and_randel, write_like_mmcgrd

HEIGHT = np.arange(18, 55, 0.5)


def built(files, folder, **options):
    save_model(model_from_zonal_means(files, Period(), **options), folder / "model.nc")
    return bc.load(folder / "model.nc")


def worst_error(model, lat, month):
    place = np.array(lat)[:, None], HEIGHT, month
    return np.abs(model.bending_angle(*place) / (FACTOR * bc.load().bending_angle(*place)) - 1).max()


def test_ucars_months_give_an_ro_model_and_its_report(tmp_path):
    model = built([write_like_mmcgrd(tmp_path, year, 7) for year in (2020, 2021)], tmp_path)
    assert (model.source, model.provenance["period"]) == ("radio-occultation", "2020-07 to 2021-07")
    assert worst_error(model, [-40, -12, 0, 33], 7) < 0.003
    write_report(model, bc.load(), [], 1, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "July, 50° S to 50° N, in most bands up to 60 km" in page
    assert "Stated error of the model" in page
    assert 'id="quality-control"' not in page


def test_means_on_altitude_give_the_truth_only_when_they_are_called_so(tmp_path):
    like_starr_and_randel("altitude", months=[1]).to_netcdf(tmp_path / "record.nc")
    right, wrong = (
        worst_error(built([tmp_path / "record.nc"], tmp_path, height_kind=kind), [-60, 0, 45], 1)
        for kind in ("altitude", "impact_altitude")
    )
    assert right < 0.003
    assert wrong > 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--height-kind"),
        ({"height_kind": "geopotential"}, "impact-altitude or altitude"),
        ({"height_kind": "altitude", "variables": ["temperature=Temp"]}, "not for both"),
    ],
)
def test_options_that_do_not_settle_the_input_are_refused(tmp_path, options, message):
    like_starr_and_randel(months=[1]).to_netcdf(tmp_path / "record.nc")
    with pytest.raises(bc.BaroclimError, match=message):
        model_from_zonal_means([tmp_path / "record.nc"], Period(), **options)
