"""Chromium on loopback, for the explorer's tests and its benchmark."""

import shutil
from contextlib import contextmanager

import numpy as np
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFFLINE = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "component-update", "sync")]
WEATHER = {"start": "2011-09-01T00:00:00Z", "end": "2011-09-02T00:00:00Z", "profiles": 3}


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[*OFFLINE, "--no-first-run"])


@contextmanager
def watched(browser, base, width=1280, expected=()):
    """A page that must fit its width, ask for nothing outside `base`, and log no error but those `expected`."""
    page = browser.new_page(viewport={"width": width, "height": 900})
    faults = []

    def note_error(message):
        is_optional = message.location["url"].endswith("/WorldMap.json")
        if message.type == "error" and not is_optional and not any(text in message.text for text in expected):
            faults.append(message.text)

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.on("console", note_error)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.route(lambda url: not url.startswith(base), refuse)
    yield page
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
    assert faults == []


def drop(page, *paths):
    """Drag files or folders from the disk onto the page, as a file manager does."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 100, "y": 200, "data": data})


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("button", name=label, exact=True).click()
    return download.value.path().read_bytes()


def traces(page, plot):
    return page.evaluate("id => document.getElementById(id).data", plot)


def pretend_weather(page, places=((-60, 300), (10, 20), (45, -100))):
    """Give `default` a weather: a wave of 4 % at 60° S, whose crest lies at 90° W."""
    lat, lon = np.arange(-90, 91, 5.0), np.arange(0, 360, 5.0)
    envelope = np.exp(-(((lat + 60) / 20) ** 2))
    field = {
        "impact_altitude": 40,
        "time": "2011-09-01T12:00:00Z",
        "lat": lat.tolist(),
        "lon": lon.tolist(),
        "weather_departure": np.outer(envelope, -4 * np.sin(np.radians(lon))).tolist(),
        "weather_weight": np.outer(envelope, np.ones_like(lon)).tolist(),
        "profile_lat": [place[0] for place in places],
        "profile_lon": [place[1] for place in places],
    }

    def models(route):
        listed = route.fetch().json()
        listed["models"][0]["weather"] = WEATHER
        route.fulfill(json=listed)

    page.route("**/models", models)
    page.route("**/weather?*", lambda route: route.fulfill(json=field))
