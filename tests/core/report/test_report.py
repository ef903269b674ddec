import re
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.report import model_sections
from baroclim_core.report.drawing import Coloured, latitude_height
from baroclim_core.report.evidence import ModelFacts
from baroclim_core.report.markup import number
from baroclim_core.report.page import write_report
from tests.support.samples import example

# An archive's model with few months, as release 0.1.0 wrote it.
THIN_MODEL = Path(__file__).parents[2] / "released" / "0.1.0" / "model.nc"


def report(folder, model, profiles=()):
    write_report(model, bc.load("msis"), profiles, 10, folder / "report.html")
    return unescape((folder / "report.html").read_text(encoding="utf-8"))


def headings(page):
    return re.findall(r"<h2>([^<]*?) ?<", page)


def rows(page):
    """The cells of every table's rows, by their heading."""
    found = re.findall(r'<th scope="row">(.*?)</th>(.*?)</tr>', page)
    return [(heading, re.findall(r"<td>(.*?)</td>", cells)) for heading, cells in found]


def test_an_embedded_model_has_no_empty_section_and_loads_nothing(tmp_path):
    page = report(tmp_path, bc.load())
    assert headings(page) == [
        "The model",
        "The spectral expansion",
        "Against a reference",
        "Not in this report",
        "Provenance",
    ]
    assert "This is not an RO model" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert [cells for heading, cells in rows(page) if heading == "Source"] == [["reanalysis"]] * 2
    assert dict(rows(page))["Input's origin"][0].startswith("ERA-Interim")


def test_a_thin_archive_is_judged_where_it_has_data(tmp_path):
    model = bc.load(THIN_MODEL)
    page, evidence = report(tmp_path, model), ModelFacts(model)
    table = dict(rows(page))
    assert len(evidence.months_with_data) < 12
    assert set(evidence.four_months) <= set(evidence.months_with_data)
    assert f"It has data for {evidence.months_text} only" in page
    assert not [heading for heading, cells in rows(page) if set(cells) == {"0"}]
    share, count = (evidence.fields[name][..., 150] for name in ("ro_share", "count"))  # at 30 km
    assert np.median(share) == 0  # which a median over all cells would report
    assert table["Weight of the data (not an error)"][1] == f"{100 * np.median(share[count > 0]):.0f}"


def test_a_name_stays_text_and_outliers_are_passed_over(tmp_path):
    spiked = example()
    spiked.bending_angle[-100] = 1e-3
    profiles = [example(), spiked, example(quality_flag="non-nominal")]
    page = report(tmp_path, bc.load(name=r"<b>$\oops$"), profiles)
    assert "<b>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "retrieved 1 profile on each model. Left out of all, by code: 1 beyond_40_urad, 1 flagged." in page
    assert "Simulated data are in this comparison" in page
    assert "Figure 7" not in page
    assert "Bias and spread of retrievals" in headings(page)


@pytest.mark.parametrize("size", [0.03, 25.0])
def test_a_colour_scale_fits_its_values(size):
    values = size * np.random.default_rng(0).uniform(-1, 1, (12, 18, 501))
    values[0, 0, 200] = 1e6
    figure = latitude_height([Coloured(values, "%", "signed")], [1], (0, 100))
    low, high = figure.axes[0].collections[0].get_clim()
    assert low == -high
    assert 0.99 * size <= high <= 1.5 * size


@pytest.fixture
def drawn(monkeypatch):
    """The figures of a section, whose captions become plain text."""
    figures = []
    monkeypatch.setattr(model_sections, "picture", lambda figure, *text: figures.append(figure) or " ".join(text))
    return figures


def test_only_a_cell_that_the_checks_changed_is_shown_as_changed(drawn):
    evidence = ModelFacts(bc.load(THIN_MODEL))
    fields = evidence.fields
    fields["count"][0], fields["standard_deviation"][0] = 8, 1e-6
    fields["count"][0, 9] = 100
    fields["deviation_before_control"] = fields["standard_deviation"] * (1 + 1e-6)
    assert "in none of the months and bands" in model_sections.quality_control(evidence).parts[-1]
    assert drawn == []
    fields["deviation_before_control"][0, 2, 350:] *= 3  # in a thin band, and above 70 km
    assert "January at 65° S, with 8 profiles kept" in model_sections.quality_control(evidence).parts[-1]
    before, after = (line.get_xdata() for line in drawn[0].axes[1].lines)
    assert (before / after).max() == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("model", ["default", THIN_MODEL], ids=["default", "thin"])
def test_the_largest_spectral_difference_is_that_of_the_figure(drawn, model):
    text = model_sections.spectral_error(ModelFacts(bc.load(model))).parts[-1]
    meshes = [panel.collections[0] for panel in drawn[0].axes if panel.get_title()]
    shown = np.abs(np.ma.hstack([mesh.get_array() for mesh in meshes]))  # on (level, band)
    assert f"figure is {number(shown[:301].max())} % up to 60 km and {number(shown.max())} % up to 100 km" in text
    assert meshes[0].get_clim()[1] == pytest.approx(shown.max())


def test_numbers_have_the_digits_that_they_deserve():
    shown = [number(value) for value in (0.001, 0.123, 1.26, 12.6, 1234.0, np.nan)]
    assert shown == ["< 0.01", "0.12", "1.3", "13", "1,234", "\N{EN DASH}"]
    assert number(-0.001, signed=True) == "+0.00"
