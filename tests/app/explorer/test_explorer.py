import json
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import xarray as xr
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import CHROMIUM, chromium, downloaded, drop, traces, watched
from tests.support.real_data import QUIET_ATMPRF, real_profiles
from tests.support.samples import WRITERS, example, gzipped, levels_of, tar_of
from tests.support.server import serving

MARKUP = '<img src=x onerror="console.error(1)">'
PHONE = 375

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


def upload(page, **files):
    page.set_input_files("#files", [{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()])


def drawn(page, name):
    """Wait until the plots are those of the profile with this name."""
    expect(page.locator("#chosen")).to_have_text(name)
    expect(page.locator("#result")).to_have_attribute("aria-busy", "false")


def test_the_climatology_follows_its_controls_and_lives_in_the_url(browser, server):
    with watched(browser, server.url, PHONE) as page:
        page.goto(server.url)
        expect(page.locator("#sources")).to_contain_text("source: reanalysis")
        expect(page.locator("#grid-title")).to_have_text("Dry temperature in January: default")
        expect(page.get_by_label("Longitude")).to_be_hidden()
        page.locator("#month").select_option("July")
        page.get_by_label("Quantity").select_option("Bending angle")
        page.get_by_label("Minus model").select_option("msis")
        expect(page.locator("#profile-plot")).to_contain_text("Difference (%)")
        page.locator("#grid-plot .nsewdrag").click(position={"x": 20, "y": 100}, force=True)
        expect(page.locator("#profile-title")).to_contain_text("° S")

        page.reload()
        expect(page.locator("#profile-plot")).to_contain_text("Difference (%)")
        expect(page.locator("#grid-title")).to_have_text("Bending angle in July: default minus msis")
        lat = float(page.locator("#lat").input_value())
        ratio = bc.load().bending_angle(lat, 30, 7) / bc.load("msis").bending_angle(lat, 30, 7)
        [line] = traces(page, "profile-plot")
        assert np.interp(30, line["y"], line["x"]) == pytest.approx(100 * (ratio - 1), abs=1e-3)
        assert downloaded(page, "grid as CSV").startswith(b"lat [degrees_north],")

        page.evaluate("history.pushState(null, '', '?model=absent'), dispatchEvent(new PopStateEvent('popstate'))")
        expect(page.get_by_role("alert")).to_contain_text("This service has no model absent")


def test_a_model_with_weather_has_a_map_that_picks_the_profile(browser, weather_server, weather_file):
    model = bc.load(weather_file)
    expected = model.weather_map(40)
    with watched(browser, weather_server.url) as page:
        page.goto(weather_server.url)
        expect(page.locator("#weather-map .point")).to_have_count(model.weather.summary["profiles"])
        field, places, _ = traces(page, "weather-map")
        assert places["x"] == pytest.approx(model.weather.profile_lon, abs=0.006)
        shown = field["z"][field["y"].index(-60)][field["x"].index(-90)]
        assert shown == pytest.approx(float(expected.weather_departure.sel(lat=-60, lon=-90)))

        area = page.locator("#weather-map .nsewdrag")
        size = area.bounding_box()
        with page.expect_request("**/profile?*") as asked:
            area.click(position={"x": size["width"] / 4, "y": size["height"] * 5 / 6}, force=True)
        query = parse_qs(urlsplit(asked.value.url).query)
        assert query == {"lat": ["-60"], "lon": ["-90"], "time": [expected.attrs["time"]]}
        expect(page.locator("#profile-title")).to_have_text("Profile at 60.0° S, 90.0° W")


def test_a_dropped_folder_is_sorted_filtered_and_downloaded(browser, server, tmp_path):
    folder = tmp_path / "day"
    (folder / "more").mkdir(parents=True)
    for index in range(104):  # Chromium lists a folder 100 entries at a time
        profile = example(id=f"p{index}", lat=index - 21.9)
        (folder / f"{index}.json").write_bytes(WRITERS["json"](profile if index < 3 else levels_of(profile, slice(50))))
    (folder / "more" / '"marked" <b>').write_bytes(WRITERS["json"](example(id=MARKUP)))
    (folder / "more" / "notes").write_bytes(WRITERS["bufr-310026"](example())[:900])
    (folder / ".hidden").write_bytes(b"not data")
    with watched(browser, server.url, PHONE) as page:
        page.goto(server.url)
        expect(page.locator("#grid-title")).to_contain_text("January")
        drop(page, folder)
        expect(page.locator("#summary")).to_have_text("day (106 files): 4 ok, 102 rejected.")
        rows = page.locator("#profiles tbody")
        expect(rows.first).to_contain_text("21.9° S")
        expect(page.locator("#day-map .scatterlayer .point")).to_have_count(105)
        expect(page.locator("#retrieval-curl")).to_contain_text("tar -cf - ./day | curl --data-binary @-")

        for _ in range(2):
            page.get_by_role("button", name="Lat").click()
        rows.first.get_by_role("button").press("ArrowDown")
        drawn(page, "p102")
        page.keyboard.press("End")
        drawn(page, "notes")
        expect(page.locator("#pages")).to_have_text("101 to 106 of 106")
        reason = rows.last.locator("div.rejected")
        expect(reason).to_contain_text("the BUFR message at byte 0 is truncated")
        assert reason.bounding_box()["x"] + reason.bounding_box()["width"] <= PHONE
        reason_code = reason.locator("code").inner_text()

        page.locator("#status").select_option("rejected")
        expect(page.locator("#pages")).to_have_text("1 to 50 of 102")
        page.get_by_role("button", name=reason_code).click()
        expect(rows).to_contain_text(["day/more/notes"])
        expect(rows).to_have_count(1)
        page.get_by_role("button", name="Clear filters").click()
        page.get_by_label("Filter", exact=True).fill("MORE/ marked")
        expect(rows).to_contain_text(['day/more/"marked" <b>'])
        page.get_by_role("button", name=MARKUP).click()
        drawn(page, MARKUP)

        page.locator("#layout").select_option("altitude")
        page.get_by_label("Step (km)").fill("1")
        results = xr.open_dataset(downloaded(page, "Download"), engine="netcdf4")
        assert dict(results.dry_temperature.sizes) == {"profile": 106, "altitude": 61}


def test_one_profile_is_cut_out_of_a_large_file(browser, server):
    messages = [WRITERS["bufr-310026"](example(lat=lat)) for lat in (-60, 10, 70)]
    filler = np.random.default_rng(0).bytes(2**18)
    files = {
        "a.bufr": messages[0] + messages[0][:900] + messages[1] + messages[2] + bytes(2**18),
        "b.tgz": gzipped(tar_of({"filler": filler, "inner/c.bufr.gz": gzipped(b"".join(messages))})),
        "c.tar": tar_of({"filler": filler, "long" * 40: messages[2]}),  # a name that the browser cannot find
    }
    expected = bc.optimize(bc.read(messages[2])[0], bc.load())
    with watched(browser, server.url) as page:
        page.add_init_script(
            """const send = window.fetch;
            window.fetch = (url, options) => {
              if (options.body) window.lastSent = options.body.get("files").size;
              return send(url, options);
            };"""
        )
        page.goto(f"{server.url}/?view=retrieval")
        upload(page, **files)
        expect(page.locator("#summary")).to_have_text("3 files: 7 ok, 3 rejected.")
        for number, size in ((4, len(messages[2])), (8, len(messages[2])), (10, len(files["c.tar"]))):
            page.locator("#profiles tbody").nth(number - 1).click()
            drawn(page, expected.id)
            assert page.evaluate("window.lastSent") == size
            assert traces(page, "temperature-plot")[-1]["x"][100] == pytest.approx(expected.dry_temperature[100])


def test_the_fields_reach_the_retrieval_and_the_provider_stands_beside_it(browser, server):
    atmprf = real_profiles(QUIET_ATMPRF).read_bytes()
    bare = {name: getattr(example(), name).tolist() for name in ("impact_altitude", "bending_angle")}
    with watched(browser, server.url) as page:
        page.goto(f"{server.url}/?view=retrieval&compare=1&file_month=7&kappa=14")
        page.locator("#file_lat").fill("-40")
        page.get_by_label("Observation error").fill("2.5")
        page.keyboard.press("Enter")
        upload(page, bare=json.dumps(bare).encode(), real=atmprf)
        drawn(page, "bare")
        expect(page.locator("#diagnostics")).to_contain_text("Observation error" + "2.50 µrad" * 3)
        expect(page.locator("#chosen-labels")).to_contain_text("40.0° S")
        expect(page.locator("#provider-temperature-plot")).to_be_hidden()
        expect(page.locator("#retrieval-curl")).to_contain_text("observation_error=2.5e-6&kappa=14&lat=-40&month=7")

        page.get_by_role("button", name="Next profile").click()
        expect(page.locator("#provider-temperature-plot .scatterlayer .trace")).to_have_count(5)
        theirs = bc.read(atmprf)[0].provider
        line = traces(page, "temperature-plot")[-1]
        nearest = np.nanargmin(abs(theirs["altitude"] - 25))
        shown = np.interp(theirs["altitude"][nearest], np.array(line["y"], float), np.array(line["x"], float))
        assert shown == pytest.approx(theirs["dry_temperature"][nearest], abs=0.05)


def test_it_works_by_keyboard_behind_a_prefix_with_keys_and_limits(browser):
    with (
        serving(root_path="/ro", api_keys="secret", max_upload_bytes=100_000) as server,
        watched(browser, f"{server.url}/ro/", expected=["413"]) as page,
    ):
        page.goto(f"{server.url}/ro/?view=retrieval")
        page.get_by_label("API key").fill("secret")
        page.keyboard.press("Enter")
        expect(page.locator("#retrieval")).to_be_visible()
        page.route("**/optimize?*", lambda route: None, times=1)  # the first request is never answered
        page.locator("#model").focus()
        for key in ("Tab", "Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        expect(page.get_by_role("progressbar", name="Progress")).to_be_visible()
        page.get_by_role("button", name="Cancel", exact=True).press("Enter")
        expect(page.locator("#summary")).to_contain_text("cancelled")
        page.keyboard.press("Enter")
        expect(page.locator("#summary")).to_contain_text("3 ok, 1 rejected")
        expect(page.locator("#refractivity-plot .scatterlayer .trace")).to_have_count(3)
        assert "secret" not in page.url + page.content()

        upload(page, a=WRITERS["json"](example()), b=bytes(100_001), c=WRITERS["csv"](example()))
        expect(page.locator("#summary")).to_have_text("3 files: 2 ok, 1 rejected.")
        expect(page.locator("#profiles tbody").nth(1)).to_contain_text("MAX_UPLOAD_BYTES", ignore_case=True)

        page.get_by_role("link", name="API").press("Enter")
        expect(page.locator(".opblock-summary-path", has_text="/optimize")).to_be_visible()
