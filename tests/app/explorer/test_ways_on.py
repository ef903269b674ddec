"""The ways on when a model is replaced, a key is refused, a limit is passed or a file changes."""

import re
import shutil

import pytest
from playwright.sync_api import expect

import baroclim_core as bc
from tests.app.explorer.browsing import (
    as_json,
    climatology_drawn,
    downloaded,
    enter,
    follow,
    profile_drawn,
    same_by_curl,
)
from tests.support.samples import WRITERS, example
from tests.support.server import serving, wait_until


@pytest.fixture(scope="module")
def served(weather_file, tmp_path_factory):
    return shutil.copy(weather_file, tmp_path_factory.mktemp("served") / "today.nc")


@pytest.fixture(scope="module")
def guarded(served):
    """A server behind a prefix, with a key and a small limit."""
    with serving(models=served, root_path="/ro", api_keys="secret", max_upload_bytes=100_000) as server:
        server.client.headers["X-API-Key"] = "secret"
        yield server


def give_key_if_asked(page):
    if not page.evaluate("sessionStorage.length"):
        enter(page, "API key", "secret")


def test_no_work_is_lost_behind_a_prefix_with_keys_and_limits(visit, guarded, tmp_path):
    contents = {"a": as_json(id="first"), "big": bytes(100_001), "c d": WRITERS["csv"](example()), "e": as_json()}
    contents["b"] = b""  # as a file is while it is being fetched
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    with visit(guarded, "?view=retrieval", prefix="/ro", expected=["401", "413", "ERR_"]) as page:
        summary = page.locator("#summary")
        enter(page, "API key", "“secret”")
        expect(page.locator("#key-refusal")).to_contain_text("Try it without the quotation marks")
        enter(page, "API key", "secret")
        expect(page.locator("#retrieval")).to_be_visible()
        page.set_input_files("#files", [tmp_path / name for name in contents])
        expect(summary).to_have_text("5 files: 3 ok, 2 rejected.")
        expect(page.locator("#left-out")).to_contain_text(
            re.compile("1 file that cannot be sent:.*big: .*MAX_UPLOAD_BYTES", re.I | re.S)
        )
        page.locator("#format").select_option("CSV")
        assert b"c d" in same_by_curl(page, "Download", "#retrieval-curl", tmp_path, key="secret")
        assert "secret" not in page.url + page.content()

        page.route("**/optimize?*", lambda route: None, times=1)  # the next request is never answered
        page.get_by_role("button", name="Try the example").press("Enter")
        expect(page.get_by_role("progressbar", name="Progress")).to_be_visible()
        page.get_by_role("button", name="Cancel", exact=True).press("Enter")
        expect(summary).to_contain_text("cancelled")
        page.keyboard.press("Enter")
        expect(summary).to_contain_text("simulated_profiles.json: 3 ok")
        same_by_curl(page, "Download", "#retrieval-curl", tmp_path, key="secret")
        page.go_back()
        expect(summary).to_have_text("5 files: 3 ok, 2 rejected.")
        profile_drawn(page, "first")

        def with_old_key(route):
            route.continue_(headers=route.request.headers | {"x-api-key": "withdrawn"})

        page.route("**/optimize?*", with_old_key, times=1)
        page.locator("#method").select_option("colocated")
        expect(page.locator("#key-refusal")).to_be_in_viewport()
        enter(page, "API key", "secret")
        expect(page.locator("#diagnostics")).to_contain_text("colocated")

        for name in ("b", "e"):
            (tmp_path / name).write_bytes(as_json(id="written again"))
        page.locator("#method").select_option("adaptive")
        expect(summary).to_have_text("5 files: 2 ok, 3 rejected.")
        expect(page.locator("#profiles tbody").last).to_contain_text("has changed or gone since it was chosen")
        expect(page.locator("#error")).to_be_hidden()

        (tmp_path / "c d").unlink()
        page.get_by_role("button", name="Download", exact=True).click()
        expect(page.locator("#error")).to_contain_text("c d was not sent: it has changed or gone")
        expect(page.locator("#left-out")).to_contain_text("leaves out 3 files")
        assert b"first" in downloaded(page, "Download")[1]

        with page.context.expect_page() as opened:
            page.get_by_role("link", name="API").press("Enter")
        expect(opened.value.locator(".opblock-summary-path", has_text="/optimize")).to_be_visible()
        expect(summary).to_contain_text("5 files")
        opened.value.close()


def test_an_open_page_follows_a_replaced_model_file(visit, guarded, served):
    server = guarded
    with visit(server, "?lon=30", prefix="/ro", expected=["422"]) as page:
        give_key_if_asked(page)

        def replace_by(model):
            model.save(served)
            wait_until(lambda: server.client.get("/models/default").json()["checksum"] == model.checksum)

        def shows(source):
            expect(page.locator("#notes")).to_contain_text("has taken up a new model file")
            expect(page.locator("#sources")).to_contain_text(f"default, source: {source}")

        expect(page.locator("#grid-title")).to_contain_text("along 30.0° E")
        replace_by(bc.load("msis"))  # which has no weather, so the page's next question is refused
        enter(page, "Latitude", "50")
        climatology_drawn(page, "Dry temperature in January: model default")
        shows("msis")
        expect(page.locator("#error")).to_be_hidden()
        expect(page.locator("#weather")).to_be_hidden()
        query = {"lat": 50, "month": 1, "levels": 30, "model": "msis"}
        [kelvin] = server.client.get("/profile", params=query).json()["dry_temperature"]
        expect(page.locator("#reading")).to_have_text(f"{kelvin:.1f} K at 30 km impact altitude")

        replace_by(bc.load())
        page.get_by_role("button", name="The profile").click()
        expect(page.locator("#error")).to_contain_text("Nothing was saved")
        shows("reanalysis")
        expect(page.locator("#climatology")).to_have_attribute("aria-busy", "false")
        assert bc.load().checksum.encode() in downloaded(page, "The profile")[1]

        follow(page, "?view=retrieval&example=1")
        expect(page.locator("#summary")).to_contain_text("1 rejected.")
        profile_drawn(page, "simulated-tropics")
        replace_by(bc.load("msis"))
        page.get_by_role("button", name="Next profile").click()
        shows("msis")
        example = server.client.get("/static/simulated_profiles.json").content
        results = server.client.post("/optimize?arrays=false", content=example).json()["results"]
        profile_drawn(page, results[1]["id"])
        transition = f"Transition altitude{results[1]['diagnostics']['transition_altitude']:.1f} km"
        expect(page.locator("#diagnostics")).to_contain_text(transition)
        noise = [f"{1e6 * one['diagnostics']['observation_error']:.2f}" for one in results if one["status"] == "ok"]
        expect(page.locator("#profiles tbody")).to_contain_text(noise)
