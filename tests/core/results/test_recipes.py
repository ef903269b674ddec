"""The manual's test runs the recipes on a simulated day. Here they meet real files, and their figures are checked."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import baroclim_core as bc
from tests.support.real_data import ROOT, real_profiles

RECIPES = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text(), re.DOTALL)


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "day").symlink_to(real_profiles())
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")

    def variables_after(recipe):
        variables = {}
        exec(recipe, variables)
        return variables

    yield variables_after
    plt.close("all")


def test_the_zonal_mean_has_a_cold_tropical_tropopause(run):
    zonal_mean = run(RECIPES[0])["zonal_mean"]
    tropics = zonal_mean.sel(lat_bins=5)
    assert 185 < tropics.min() < 205
    assert 15 <= tropics.idxmin() <= 19
    assert zonal_mean.sel(lat_bins=80).sel(altitude=17) > tropics.min() + 10


def test_the_provider_comparison_agrees_low_down(run):
    difference = run(RECIPES[1])["difference"]
    assert difference.sel(altitude=20).count() > 20
    assert np.abs(difference.sel(altitude=slice(10, 25)).median("profile")).max() < 0.2


def test_the_filter_leaves_out_what_the_provider_flagged(run):
    flags = {result.quality_flag for result in run(RECIPES[2])["results"] if result.status == "ok"}
    assert "non-nominal" in flags
    assert {result.quality_flag for result in bc.read_results("kept.nc")} == flags - {"non-nominal"}
