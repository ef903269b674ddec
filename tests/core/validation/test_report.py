import re

import baroclim_core as bc
from baroclim_core.validation.report.page import write_report
from tests.support.samples import example


def report(folder, model, profiles):
    write_report(model, bc.load("msis"), profiles, 10, folder / "report.html")
    return (folder / "report.html").read_text()


def test_parts_without_data_say_so_and_nothing_is_loaded(tmp_path):
    page = report(tmp_path, bc.load(), [])
    assert (page.count("<section>"), page.count("<img"), page.count("No data")) == (8, 3, 5)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))


def test_a_name_stays_text_and_outliers_are_passed_over(tmp_path):
    spiked = example()
    spiked.bending_angle[-100] = 1e-3
    page = report(tmp_path, bc.load(name=r"<b>$\oops$"), [example(), spiked, example(quality_flag="non-nominal")])
    assert "<b>" not in page
    assert "1 profiles, of which 1 are simulated; 2 were passed over" in page
