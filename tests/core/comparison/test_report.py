import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.comparison.comparison_file import read_comparison
from baroclim_core.report import retrieval_sections
from baroclim_core.report.closest_tables import told_apart
from baroclim_core.report.comparison_page import write_comparison_report
from tests.support.comparing import model_profiles


@pytest.fixture
def figures(monkeypatch):
    """Each figure by its caption. None is turned into a picture, which is what takes the time."""
    drawn = {}

    def keep(figure, *sentences):
        drawn[" ".join(sentences)] = figure
        return ""

    monkeypatch.setattr(retrieval_sections, "picture", keep)
    return drawn


def page_of(dataset, folder, **choices):
    write_comparison_report(read_comparison(dataset), "trial", folder / "trial.html", **choices)
    return unescape((folder / "trial.html").read_text(encoding="utf-8"))


def with_poor_provider(profile):
    result = bc.optimize(profile, method="colocated")
    return replace(profile, provider={"altitude": result.altitude, "refractivity": 1.02 * result.refractivity})


def test_the_page_opens_with_the_closest_retrieval_and_draws_the_files_numbers(figures, tmp_path):
    profiles = model_profiles(40, "2009-01-15", noise=3e-6)
    profiles[::2] = map(with_poor_provider, profiles[::2])  # those of cosmic2
    truth = model_profiles(40, "2009-01-15", noise=0)
    found = bc.compare(profiles, truth, method=["BAROCLIM-Col", "MSIS-Col"], workers=1)
    page = page_of(found, tmp_path)
    assert re.findall(r"<h2>([^<]*?) ?<", page)[0] == "Which retrieval is closest"
    assert re.findall(r"the paper's (Figure \d)", page) == ["Figure 5", "Figure 6", "Figure 7"]
    rows = re.findall(r'"row">(?:50-60|20-30) km</th>(.*?)</tr>', page.replace("\n", ": "))
    rows = [re.findall(r"<td>(.*?)</td>", row) for row in rows]
    assert rows[3][::2] == ["\N{EN DASH}"] * 2  # the provider has only refractivity
    assert re.fullmatch(r"BAROCLIM-Col, significant: [+-]0\.0\d against \+(1\.9|2\.0)\d", rows[3][1])
    assert [cell.partition(":")[0] for cell in rows[4]] == ["BAROCLIM-Col, significant"] * 3
    assert rows[5][0].startswith("equal")

    def figure_of(words):
        return next(figure for caption, figure in figures.items() if words in caption)

    bias, spread = figure_of("with a row for each mission").axes[4].lines[0:3:2]
    metop = found.sel(mission="metop", zone="global", altitude=slice(10, 60))
    np.testing.assert_array_equal(bias.get_xdata(), metop.refractivity_bias)
    np.testing.assert_array_equal(spread.get_xdata(), metop.refractivity_spread)
    assert "provider" not in [text.get_text() for text in figure_of("over all profiles").legends[0].get_texts()]
    ours, theirs, _ = figure_of("on the same profiles").axes[0].lines
    cosmic = found.sel(mission="cosmic2", zone="global", altitude=slice(10, 60))
    np.testing.assert_array_equal(ours.get_xdata(), cosmic.refractivity_bias)
    np.testing.assert_array_equal(theirs.get_xdata(), cosmic.provider_refractivity_bias)
    whole = found.sel(mission="all", altitude=slice(10, 60))
    np.testing.assert_array_equal(ours.get_xdata(), whole.beside_provider_refractivity_bias.sel(zone="global"))
    median = figure_of("robust").axes[1].lines[0]
    np.testing.assert_array_equal(median.get_xdata(), whole.refractivity_robust_bias.sel(zone="global"))
    northmost = figure_of("each zone").axes[1]
    assert northmost.get_title().startswith("60° N to 90° N")
    np.testing.assert_array_equal(northmost.lines[0].get_xdata(), whole.refractivity_bias.sel(zone="high_north"))
    in_time = figure_of("in time").axes[0].lines[1].get_ydata()
    np.testing.assert_array_equal(in_time, found.layer_bending_angle_bias.sel(mission="metop", layer=35))
    of_msis = figure_of("Each model").axes[1].collections[0].get_array().filled(np.nan)
    np.testing.assert_array_equal(
        of_msis, found.model_bending_angle_bias.sel(model="msis", impact_altitude=slice(10, 60))
    )


def test_a_lead_that_counts_shows_in_the_digits():
    assert told_apart(7.61, 7.64, signed=False) == ("7.61", "7.64")
    assert told_apart(-10.096, 10.103, signed=True) == ("-10.096", "+10.103")


def test_one_profile_without_a_time_against_a_model_claims_no_more_than_it_shows(figures, tmp_path):
    profile = replace(model_profiles(1, "2009-01-15")[0], time=None, month=1)
    found = bc.compare(profile, "msis", bc.load(name="<b>"), workers=1)
    page = page_of(found, tmp_path)
    assert "Figure 7" not in page
    assert "Only adaptive was retrieved" in page
    assert "<b>" not in (tmp_path / "trial.html").read_text(encoding="utf-8")
    assert len(figures) == 3
    assert not [caption for caption in figures if "Shading" in caption or "provider" in caption]
    with pytest.raises(bc.ParameterError, match="month"):
        page_of(found, tmp_path, month="2009-01")
