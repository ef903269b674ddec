"""A forecast as the background, on the retrieval page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import as_json, profile_drawn, tooltip_at, upload
from tests.support.closed_loop.forecasts import simulated_field
from tests.support.samples import example
from tests.support.server import serving


def test_a_service_without_fields_offers_none(visit, server):
    with visit(server, "?view=retrieval") as page:
        expect(page.locator("#method")).to_be_visible()
        expect(page.locator("#background")).to_be_hidden()


def test_the_forecast_is_offered_drawn_and_named(visit, tmp_path):
    path = simulated_field(example().time.replace(microsecond=0), wave=8.0).saved(tmp_path / "today.nc")
    result = bc.optimize(example(), background=path)
    with serving(background=path, jobs=1) as server, visit(server, "?view=retrieval") as page:
        upload(page, **{"one.json": as_json(id="one")})
        profile_drawn(page, "one")
        expect(page.locator("#legend")).not_to_contain_text("forecast")

        page.locator("#background").select_option("forecast")
        expect(page.locator("#legend")).to_contain_text("forecast")
        profile_drawn(page, "one")
        expect(page.get_by_role("row", name="Forecast").first).to_contain_text("in today.nc")
        weight = f"{result.diagnostics['forecast_weight']:.2f}"
        expect(page.get_by_role("row", name="Weight of the forecast")).to_contain_text(weight)

        departure = 100 * (result.forecast_bending_angle / result.background_bending_angle - 1)
        apart = np.abs(departure - 100 * (result.bending_angle / result.background_bending_angle - 1))
        level = np.nanargmax(apart * (result.impact_altitude > 21) * (result.impact_altitude < 45))
        tooltip = tooltip_at(page, "departure-plot", departure[level], result.impact_altitude[level])
        value, height = map(float, re.fullmatch(r"forecast: (\S+) % at (\S+) km", tooltip).groups())
        assert value == pytest.approx(np.interp(height, result.impact_altitude, departure), abs=0.01)

        page.locator("#method").select_option("search-fit")
        expect(page.get_by_text("Background: “forecast” is not among the choices")).to_be_visible()
        expect(page.locator("#legend")).to_contain_text("search-fit")
        expect(page.locator("#legend")).not_to_contain_text("forecast")
