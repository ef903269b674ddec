import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import baroclim_core as bc
from tests.support.samples import WRITERS, example
from tests.support.server import serving

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
MARKUP = '<img src=x onerror="console.error(1)">'

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, "--no-first-run"])


@contextmanager
def watched(browser, base, path="", width=1280):
    """A page that must log no error, and ask for nothing outside `base`."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.route(lambda url: not url.startswith(base), lambda route: (faults.append(route.request.url), route.abort()))
    page.goto(base + path)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert faults == []


def upload(page, **files):
    page.set_input_files(
        "#files", [{"name": name, "mimeType": "", "buffer": content} for name, content in files.items()]
    )


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    return download.value.path().read_bytes()


@pytest.mark.parametrize("width", [1280, 375])
def test_the_climatology_follows_its_controls_and_lives_in_the_url(browser, server, width):
    with watched(browser, f"{server.url}/", width=width) as page:
        expect(page.locator("#sources")).to_contain_text("source: reanalysis")
        page.get_by_label("Month").select_option("July")
        page.get_by_label("Minus model").select_option("msis")
        expect(page.locator("#profile-plot .legendtext")).to_have_text(["default", "msis"])
        page.locator("#grid-plot .nsewdrag").click(position={"x": 20, "y": 100}, force=True)
        expect(page.locator("#profile-title")).to_contain_text("° S")
        page.reload()
        expect(page.locator("#grid-title")).to_have_text("Bending angle in July: default minus msis")
        expect(page.locator("#profile-plot .scatterlayer .trace")).to_have_count(2)
        drawn = page.evaluate("document.getElementById('profile-plot').data[0]")
        lat = float(page.get_by_label("Latitude (°N)", exact=True).input_value())
        assert drawn["x"][drawn["y"].index(30)] == pytest.approx(1e6 * bc.load().bending_angle(lat, 30, 7))
        assert downloaded(page, "grid as CSV").startswith(b"lat [degrees_north],")


@pytest.mark.parametrize("width", [1280, 375])
def test_files_are_listed_plotted_and_downloaded(browser, server, width):
    bufr = WRITERS["bufr-310026"](example())
    with watched(browser, f"{server.url}/", "?view=retrieval", width) as page:
        upload(page, day=bufr * 2, marked=WRITERS["json"](example(id=MARKUP)))
        expect(page.locator("#summary")).to_contain_text("3 ok, 0 rejected")
        page.get_by_role("button", name=MARKUP).click()
        expect(page.locator("#chosen")).to_have_text(f"{MARKUP} (simulated)")
        page.get_by_label("Compare methods").check()
        expect(page.locator("#angle-plot .legendtext")).to_have_count(5)
        expect(page.locator("#diagnostics")).to_contain_text("search-fit")
        expect(page.locator("#retrieval-curl")).to_contain_text("""-F 'files=@"day"'""")
        assert len(bc.read(downloaded(page, "netCDF"))) == 3

        upload(page, broken=bufr[:900])
        expect(page.locator("#warnings")).to_contain_text("Rejected: the BUFR message at byte 0 is truncated")


def test_a_dropped_file_is_taken(browser, server):
    with watched(browser, f"{server.url}/") as page:
        script = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'a.csv')); return data; }"
        page.dispatch_event(
            "body", "drop", {"dataTransfer": page.evaluate_handle(script, WRITERS["csv"](example()).decode())}
        )
        expect(page.locator("#summary")).to_contain_text("a.csv: 1 ok")


def test_it_works_by_keyboard_behind_a_prefix_with_keys(browser):
    with (
        serving(root_path="/ro", api_keys="secret") as server,
        watched(browser, f"{server.url}/ro/", "?view=retrieval") as page,
    ):
        page.get_by_label("API key").fill("secret")
        page.keyboard.press("Enter")
        expect(page.locator("#retrieval")).to_be_visible()
        page.locator("#model").focus()
        for key in ("Tab", "Tab", "Enter"):
            page.keyboard.press(key)
        expect(page.locator("#summary")).to_contain_text("3 ok, 1 rejected")
        expect(page.locator("#temperature-plot .scatterlayer .trace")).to_have_count(3)
        assert "secret" not in page.url + page.content()
        page.get_by_role("link", name="API").press("Enter")
        expect(page.locator(".opblock")).to_have_count(10)


def test_an_error_is_shown_in_words(browser, server):
    page = browser.new_page()
    page.goto(f"{server.url}/?lat=120")
    expect(page.get_by_role("alert")).to_contain_text("lat must be from -90 to 90 degrees")
