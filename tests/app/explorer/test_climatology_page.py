"""What a user reads on the climatology page, against the API's answers to other questions than the page asks."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import (
    PHONE,
    climatology_drawn,
    degrees,
    enter,
    follow,
    pixel_of,
    same_by_curl,
    settled,
    swipe,
    tooltip_at,
)
from tests.support.server import wait_until

FOUR_DIGITS = 6e-4
TWO_DECIMALS = 0.0051
# By the unit that the page shows: its size in the service's unit.
SIZES = {"K": 1, "µrad": 1e-6, "N-units": 1, "hPa": 100, "km": 1}


def value_at(client, quantity, level, coordinate="impact_altitude", **query):
    answer = client.get("/profile", params={"coordinate": coordinate, "levels": level, **query})
    return answer.raise_for_status().json()[quantity][0]


def expected_text(client, quantity, unit, level, minus=None, **query):
    """The number that should stand before `unit`. A difference is worked out here, from two plain answers."""
    own = value_at(client, quantity, level, **query)
    if not minus:
        return pytest.approx(own / SIZES[unit], rel=FOUR_DIGITS)
    plain = {name: value for name, value in query.items() if name not in ("lon", "state")}
    other = value_at(client, quantity, level, **plain | {"model": minus})
    return pytest.approx(100 * (own / other - 1) if unit == "%" else own - other, abs=TWO_DECIMALS)


def check_tooltips(page, client, random, quantity, coordinate="impact_altitude", **query):
    """At random places on the grid, and then on the profile."""
    is_pressure = coordinate == "dry_pressure"
    for _ in range(3):
        lat, height = random.uniform(-88, 88), 10 ** random.uniform(-2.8, 2.5) if is_pressure else random.uniform(8, 98)
        text = tooltip_at(page, "grid-plot", lat, height)
        value, unit, shown_lat, level, level_unit = re.fullmatch(r"(\S+) (\S+) at (.+), (\S+) (\S+)", text).groups()
        assert degrees(shown_lat) == pytest.approx(lat, abs=1.6)
        assert float(level) == (pytest.approx(height, rel=0.2) if is_pressure else pytest.approx(height, abs=0.5))
        place = {"lat": degrees(shown_lat), "coordinate": coordinate, "level": float(level) * SIZES[level_unit]}
        assert float(value) == expected_text(client, quantity, unit, **place, **query), text

    place = {"lat": page.locator("#lat").input_value(), "coordinate": coordinate}
    height = 10 ** random.uniform(-1, 2) if is_pressure else random.uniform(15, 70)
    on_line = expected_text(client, quantity, unit, height * SIZES[level_unit], **place, **query).expected
    text = tooltip_at(page, "profile-plot", on_line, height)
    value, level = map(float, re.fullmatch(rf"(\S+) {unit} at (\S+) {level_unit}", text).groups())
    assert level == pytest.approx(height, rel=0.25)
    assert value == expected_text(client, quantity, unit, level * SIZES[level_unit], **place, **query), text


def reading(page, where):
    """The number and the unit that the page gives for a typed height."""
    settled(page)
    expect(page.locator("#reading")).to_contain_text(f" at {where}")
    value, unit = page.locator("#reading").inner_text().replace("−", "-").split()[:2]
    return float(value), unit


def test_each_number_is_the_services_on_each_coordinate(visit, server, client, tmp_path):
    random = np.random.default_rng(1)
    with visit(server, "?model=reanalysis&month=Jul&lat=-60") as page:
        climatology_drawn(page, "Dry temperature in July: model reanalysis")
        expect(page.locator("#sources")).to_contain_text("source: reanalysis")
        expect(page.get_by_label("Longitude")).to_be_hidden()
        expect(page.locator("#about-weather")).to_be_hidden()
        check_tooltips(page, client, random, "dry_temperature", model="reanalysis", month=7)

        here = {"lat": -60, "month": 7, "model": "reanalysis"}
        typed = {
            "41.3": ("41.3 km impact altitude", 41.3, "impact_altitude"),
            "12500 m": ("12.5 km impact altitude", 12.5, "impact_altitude"),
            "7hPa": ("7 hPa dry pressure", 700, "dry_pressure"),
        }
        for text, (where, level, coordinate) in typed.items():
            enter(page, "Height or pressure", text)
            value = expected_text(client, "dry_temperature", "K", level, coordinate=coordinate, **here)
            assert reading(page, where) == (value, "K")
        enter(page, "Height or pressure", "1 km")
        expect(page.locator("#reading")).to_have_text("No value at 1 km impact altitude")
        expect(page.locator("#reading-note")).to_contain_text("outside the model's atmosphere")

        page.get_by_label("Quantity").select_option("Bending angle")
        page.get_by_label("Vertical axis").select_option("Dry pressure")
        climatology_drawn(page, "Bending angle in July: model reanalysis")
        check_tooltips(page, client, random, "bending_angle", "dry_pressure", model="reanalysis", month=7)
        ticks = page.locator("#grid-plot .ytick text")
        assert ticks.all_text_contents() == ["1000", "100", "10", "1", "0.1", "0.01", "0.001"]
        assert ticks.first.bounding_box()["y"] > ticks.last.bounding_box()["y"]
        page.get_by_label("Format").first.select_option("CSV")
        assert b"dry_pressure [Pa]" in same_by_curl(page, "The grid", "#grid-curl", tmp_path)

        follow(page, "?model=reanalysis&coordinate=geopotential_height&quantity=dry_pressure&month=3&lat=12.25")
        climatology_drawn(page, "Dry pressure in March: model reanalysis")
        expect(page.locator("#profile-title")).to_have_text("Profile at 12.25° N")
        check_tooltips(page, client, random, "dry_pressure", "geopotential_height", model="reanalysis", month=3)

        follow(page, "?model=reanalysis&coordinate=altitude&quantity=refractivity&state=warming&minus=msis&lat=75")
        climatology_drawn(page, "Refractivity in January: model reanalysis (polar warming) minus msis (mean)")
        difference = {"model": "reanalysis", "month": 1, "state": "warming", "minus": "msis", "coordinate": "altitude"}
        check_tooltips(page, client, random, "refractivity", **difference)
        at_30_km = expected_text(client, "refractivity", "%", 30, lat=75, **difference)
        assert reading(page, "30 km altitude") == (at_30_km, "%")
        page.get_by_label("Format").first.select_option("JSON")
        grid = json.loads(same_by_curl(page, "The grid", "#grid-curl", tmp_path))
        assert grid["refractivity_difference"][grid["lat"].index(75)][grid["altitude"].index(30)] == at_30_km
        profile = json.loads(same_by_curl(page, "The profile", "#profile-curl", tmp_path))
        assert profile["refractivity_difference"][profile["altitude"].index(30)] == at_30_km
        page.get_by_label("Format").first.select_option("netCDF")
        assert same_by_curl(page, "The profile", "#profile-curl", tmp_path).startswith(b"\x89HDF")


def test_on_a_phone_it_says_what_it_does_and_shows_what_a_tap_changes(visit, server):
    with visit(server, "?view=retrieval", PHONE, expected=["ERR_FAILED"]) as page:
        expect(page.locator("#retrieval")).to_be_visible()
        held = []
        page.route("**/grid?*", lambda route: held.append(route), times=1)
        with page.expect_request("**/grid?*"):
            follow(
                page, "?view=map&model=reanalysis&minus=absent&state=calm&quantity=wind&month=13&lat=95&lon=3&mnth=2"
            )
        expect(page.locator("#climatology").get_by_text("Loading…")).to_be_in_viewport()
        for word in ("map", "absent", "calm", "wind", "13", "95", "mnth"):
            expect(page.locator("#notes")).to_contain_text(f"“{word}”")
        expect(page.locator("#notes")).to_contain_text("holds no weather, so the longitude is not used")
        wait_until(lambda: page.evaluate("true") and held)[0].abort()
        page.get_by_role("button", name="Try again").tap()
        climatology_drawn(page, "Dry temperature in January: model reanalysis")
        expect(page.get_by_text("Loading…").filter(visible=True)).to_have_count(0)

        page.touchscreen.tap(*pixel_of(page, "grid-plot", -60, 40))
        expect(page.locator("#profile-title")).to_have_text("Profile at 60.0° S")
        expect(page.locator("#reading")).to_contain_text("at 40 km")
        expect(page.locator("#profile-plot")).to_be_in_viewport(ratio=0.9)
        page.go_back()
        expect(page.locator("#profile-title")).to_have_text("Profile at 5.0° N")

        settled(page)
        x, y = pixel_of(page, "grid-plot", 30, 80)
        address, scrolled = page.url, page.evaluate("scrollY")
        swipe(page, x, y, upward=80)
        page.wait_for_function("before => scrollY > before", arg=scrolled)
        assert page.evaluate("location.href") == address


def test_the_weather_is_named_only_where_it_is_applied(visit, server, client, weather_file, tmp_path):
    random = np.random.default_rng(2)
    time = client.get("/weather").json()["time"]
    day = f"{time[:10]} {time[11:16]} UTC"
    with visit(server, "?minus=reanalysis&lat=60") as page:
        climatology_drawn(
            page, f"Dry temperature, zonal mean, {day}: model default (with its weather) minus reanalysis"
        )
        check_tooltips(page, client, random, "dry_temperature", time=time, minus="reanalysis")
        assert reading(page, "30 km")[0] != 0
        before, _, after = page.locator("main").inner_text().lower().partition("the day's weather")
        assert after.startswith(" is a departure from the climatology"), before
        expect(page.locator("#weather-map .point")).to_have_count(bc.load(weather_file).weather.summary["profiles"])
        assert page.locator("#weather-map .js-line").count() > 50  # the coasts

        for lon, lat in zip(random.uniform(-179, 179, 4), random.uniform(-88, 88, 4), strict=True):
            text = tooltip_at(page, "weather-map", lon, lat)
            value, *place, weight = re.fullmatch(r"(\S+) % at (.+), (.+) weight (\S+)", text).groups()
            shown_lat, shown_lon = map(degrees, place)
            assert (shown_lat, shown_lon) == pytest.approx((lat, lon), abs=3)
            point = {"lat": shown_lat, "lon": shown_lon, "time": time}
            assert float(value) == expected_text(client, "bending_angle", "%", 40, "reanalysis", **point)
            answer = client.get("/bending-angle", params=point | {"h": 40}).json()
            assert float(weight) == pytest.approx(answer["weather_weight"], abs=TWO_DECIMALS)
        page.get_by_label("Format").first.select_option("CSV")
        assert b"weather_departure" in same_by_curl(page, "The map", "#weather-curl", tmp_path)

        page.mouse.click(*pixel_of(page, "weather-map", -90, 60))
        what = "model default (with its weather) minus the zonal mean of reanalysis"
        climatology_drawn(page, f"Dry temperature, along 90.0° W, {day}: {what}")
        expect(page.locator("#profile-title")).to_have_text("Difference at 60.0° N, 90.0° W")
        check_tooltips(page, client, random, "dry_temperature", time=time, lon=-90, minus="reanalysis")
        same_by_curl(page, "The grid", "#grid-curl", tmp_path)

        page.get_by_label("State of the air").select_option("warming")
        climatology_drawn(
            page,
            "Dry temperature in January: model default (polar warming, without its weather) minus reanalysis (mean)",
        )
        expect(page.locator("#profile-title")).to_have_text("Difference at 60.0° N")
        expect(page.locator("#notes")).to_contain_text("without the weather, so the longitude is not used")

        enter(page, "Impact altitude (km)", "10")
        expect(page.locator("#weather-remark")).to_contain_text("fitted from 20 km up, and there is none at 10 km")
        none, half, whole = (np.array(client.get(f"/weather?h={h}").json()["weather_departure"]) for h in (10, 15, 20))
        assert not none.any()
        assert half == pytest.approx(whole / 2)
