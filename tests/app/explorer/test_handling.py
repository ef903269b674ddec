"""What the page does with a press, a typed number and the Back button, with a mouse and on a touch screen."""

import json
import re

import pytest
from playwright.sync_api import expect

from baroclim_core.levels import HEIGHT_RANGE, MOST_LEVELS, PRESSURE_RANGE
from tests.app.explorer.browsing import (
    PHONE,
    as_json,
    climatology_drawn,
    downloaded,
    enter,
    field,
    is_touched,
    pixel_of,
    press,
    press_at,
    profile_drawn,
    settled,
    tooltip_at,
    upload,
)

THREE = {
    name: as_json(id=name, lat=lat, lon=lon) for name, lat, lon in (("a", -35, -90), ("b", -30, 0), ("c", -25, 90))
}


def test_a_tapped_tooltip_goes_when_its_number_does(visit, server):
    with visit(server, "?model=reanalysis&quantity=ro_share", PHONE) as page:
        settled(page)
        tooltip = page.locator(".hovertext").filter(visible=True)
        for change in (
            lambda: page.get_by_label("Month").first.select_option("July"),
            lambda: page.locator("#model").select_option("msis"),
            lambda: enter(page, "Latitude", "40"),
            lambda: page.get_by_label("Quantity").select_option("Refractivity"),
        ):
            press_at(page, *pixel_of(page, "profile-plot", 0, 60))
            expect(tooltip).to_contain_text("% at")
            change()
            settled(page)
            expect(tooltip).to_have_count(0)

        press(page.get_by_role("link", name="Retrieval"))
        upload(page, **THREE)
        profile_drawn(page, "a")
        press_at(page, *pixel_of(page, "departure-plot", 0, 25))
        expect(tooltip).to_contain_text("% at")
        press(page.get_by_role("button", name="Next profile"))
        profile_drawn(page, "b")
        expect(tooltip).to_have_count(0)


def test_the_weather_map_stays_in_sight_with_its_profile(visit, server, screen):
    with visit(server, "?h=30", screen) as page:
        settled(page)
        press_at(page, *pixel_of(page, "weather-map", -90, 60))
        settled(page)
        expect(page.locator("#profile-title")).to_have_text("Profile at 60.0° N, 90.0° W")
        expect(page.locator("#weather-map")).to_be_in_viewport(ratio=0.99)
        expect(page.locator("#profile-plot")).to_be_in_viewport(ratio=0.5)
        expect(page.locator("input:focus")).to_have_count(0)  # which would bring up a phone's keyboard
        expect(page.locator(".hovertext")).to_have_count(0)

        for height in (30, 50):
            enter(page, "Impact altitude (km)", str(height))
            settled(page)
            weather = server.client.get(f"/weather?h={height}").json()
            departure = weather["weather_departure"][weather["lat"].index(60)][weather["lon"].index(-90)]
            value = f"{departure:+.2f}".replace("-", "−")
            expect(page.locator("#weather-reading")).to_contain_text(f"{value} % at 60.0° N, 90.0° W")


def test_a_refused_number_gives_way_to_the_one_in_use(visit, server, screen):
    least, most = HEIGHT_RANGE
    limits = f"a height from {least:g} to {most:g} km or a pressure above 0 and up to {PRESSURE_RANGE[1] / 100:g} hPa"
    with visit(server, "?model=msis&lat=20&level=7+hPa&kappa=14&status=odd", screen) as page:

        def refuses(label, typed, in_use, why, leave="Enter"):
            field(page, label).clear()
            page.keyboard.type(typed)
            page.keyboard.press(leave)
            expect(page.locator("#notes")).to_contain_text(why)
            expect(page.locator("#notes")).to_be_in_viewport()
            expect(field(page, label)).to_have_value(in_use)

        settled(page)
        refuses("Latitude", "95", "20", "“95” is not a number from -90 to 90, so “20” is used")
        refuses("Latitude", "", "20", "your entry is not a number", leave="Tab")
        for level in ("2000 hPa", "5000 km", "3 miles"):
            refuses("Height or pressure", level, "7 hPa", f"“{level}” is not {limits}, so “7 hPa” is used")
        expect(page.locator("#profile-title")).to_have_text("Profile at 20.0° N")
        expect(page.locator("#reading")).to_contain_text("at 7 hPa")

        page.get_by_role("link", name="Retrieval").press("Enter")
        expect(page.locator("#notes")).to_contain_text("Status: “odd” is not among the choices")
        refuses("Kappa", "101", "14", "“101” is not a number from 0 to 100, so “14” is used", leave="Tab")
        refuses("Observation error", "1e", "", "so the field is left empty", leave="Tab")


def test_the_levels_of_a_download_are_refused_in_the_units_of_their_fields(visit, server):
    with visit(server, "?view=retrieval&example=1") as page:
        problem = page.locator("#levels-problem")
        for layout, label, typed, why in (
            ("dry_pressure", "Pressures", "2000, 10", "“2000” is not a pressure above 0 and up to 1500 hPa"),
            ("dry_pressure", "Pressures", "10, 0", "“0” is not a pressure"),
            ("dry_pressure", "Pressures", "10 100 50", "must all fall or all rise"),
            ("altitude", "Step", "0.7", "reach 59.5 km, and miss 60 km"),
            ("altitude", "Step", str(60 / MOST_LEVELS), f"more than {MOST_LEVELS:,} levels"),
            ("altitude", "Lowest", "70", "must not lie below the lowest"),
        ):
            page.locator("#layout").select_option(layout)
            enter(page, label, typed)
            expect(problem).to_contain_text(why)
            expect(page.locator("#download [aria-invalid=true]")).to_be_focused()
            expect(page.locator("#retrieval-curl")).to_be_hidden()

        page.locator("#format").select_option("JSON")
        for label, typed in {"Lowest": "10", "Step": "25"}.items():
            field(page, label).fill(typed)
        expect(problem).to_be_hidden()
        assert json.loads(downloaded(page, "Download")[1])["results"][0]["altitude"] == [10, 35, 60]


def test_the_first_press_after_typing_counts_and_takes_the_new_number(visit, server, screen):
    with visit(server, "?model=msis&month=3", screen) as page:
        climatology_drawn(page, "Dry temperature in March: model msis")
        page.locator("#table-format").select_option("JSON")
        field(page, "Latitude").fill("33")
        assert json.loads(downloaded(page, "The profile")[1])["lat"] == 33
        field(page, "Latitude").fill("133")  # its note moves the page
        assert json.loads(downloaded(page, "The profile")[1])["lat"] == 33
        expect(page.locator("#notes")).to_contain_text("“133” is not")

        page.get_by_role("link", name="Retrieval").press("Enter")
        upload(page, a=THREE["a"], b=THREE["b"])
        profile_drawn(page, "a")
        page.locator("#format").select_option("JSON")
        field(page, "Observation error").fill("2.5")
        results = json.loads(downloaded(page, "Download")[1])["results"]
        assert [result["diagnostics"]["observation_error"] for result in results] == pytest.approx([2.5e-6] * 2)

        profile_drawn(page, "a")
        button = page.get_by_role("button", name="Download", exact=True)
        place = button.evaluate("button => button.offsetTop")
        page.route("**/optimize?*", lambda route: None, times=1)  # so that the run stays under way
        enter(page, "Observation error", "4")
        expect(page.locator("#summary")).to_contain_text("sending")
        assert button.evaluate("button => button.offsetTop") == pytest.approx(place, abs=1)

        enter(page, "Observation error", "5")
        profile_drawn(page, "a")
        field(page, "Observation error").fill("3")
        press(page.locator("#profiles tbody").last)
        profile_drawn(page, "b")
        expect(page.locator("#diagnostics")).to_contain_text("Observation error3.00 µrad")


def test_a_choice_shows_its_plots_and_back_undoes_one_thing(visit, server, screen):
    with visit(server, "?view=retrieval", screen) as page:
        names = page.locator("#profiles tbody button")

        def shows(listed, chosen):
            profile_drawn(page, chosen)
            expect(names).to_have_text(list(listed))

        def plots_are_in_sight():
            expect(page.locator("#angle-plot")).to_be_in_viewport(ratio=0.9)
            if not is_touched(page):
                expect(page.locator("#profiles [aria-current=true]")).to_be_in_viewport()

        expect(page.locator("#retrieval")).to_be_visible()
        upload(page, z=as_json(id="z"))
        shows("z", "z")
        upload(page, **THREE)
        shows("abc", "a")
        page.evaluate("scrollTo(0, 0)")
        press(names.nth(1))
        shows("abc", "b")
        plots_are_in_sight()
        press(names.nth(1))  # these two change nothing, and so they are no steps
        press(page.get_by_role("link", name="Retrieval"))
        expect(page.locator("#day-map .scatterlayer .point")).to_have_count(3)
        press_at(page, *pixel_of(page, "day-map", 90, -25))
        shows("abc", "c")
        plots_are_in_sight()
        names.last.press("ArrowUp")
        page.keyboard.press("ArrowUp")
        shows("abc", "a")
        press(page.get_by_role("button", name="#"))
        page.get_by_label("Filter", exact=True).press_sequentially("30.0°")
        shows("b", "a")

        for listed, chosen in (("cba", "a"), ("abc", "a"), ("abc", "c"), ("abc", "b"), ("abc", "a"), ("z", "z")):
            page.go_back()
            shows(listed, chosen)
        page.go_back()
        expect(page.locator("#day")).to_be_hidden()
        press(page.get_by_role("button", name="Back to your files"))
        shows("abc", "a")


def test_a_region_of_the_map_is_one_step(visit, server):
    with visit(server, "?view=retrieval") as page:
        names = page.locator("#profiles tbody button")
        upload(page, **THREE)
        profile_drawn(page, "a")
        expect(page.locator("#day-map .scatterlayer .point")).to_have_count(3)
        assert re.match("b 30.0° S", tooltip_at(page, "day-map", 0, -30))
        page.mouse.move(*pixel_of(page, "day-map", -40, 20))
        page.mouse.down()
        page.mouse.move(*pixel_of(page, "day-map", 140, -70), steps=2)
        page.mouse.up()
        expect(names).to_have_text(["b", "c"])
        expect(page.locator("#day-map .scatterlayer .point")).to_have_count(2)
        page.mouse.dblclick(*pixel_of(page, "day-map", 50, 0))
        expect(names).to_have_text(["a", "b", "c"])
        page.go_back()
        expect(names).to_have_text(["b", "c"])
        page.go_back()
        expect(names).to_have_text(["a", "b", "c"])
