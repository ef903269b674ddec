from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.app.explorer.browsing import CHROMIUM, DESKTOP, PATIENCE, PHONE, Tab, chromium


@pytest.fixture(scope="session")
def server(weather_server):
    """Its model `default` has a day's weather, and `reanalysis` has none. So one server shows both kinds of page."""
    return weather_server


# Playwright's event loop must end before other packages' tests start their own.
@pytest.fixture(scope="package")
def visit():
    """`with visit(server, query) as page` shows a view. The tests share a browser, and a tab for each screen."""
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE / 2)
    tabs = {}

    @contextmanager
    def visiting(server, query, screen=DESKTOP, prefix="", expected=()):
        key = (server.url, screen is PHONE)
        tab = tabs.pop(key, None) or Tab(browser, f"{server.url}{prefix}/", screen)
        tab.show(query)
        yield tab.page
        tab.check(expected)
        tabs[key] = tab  # after a failure, the next test gets a new one

    with chromium() as browser:
        yield visiting


@pytest.fixture(params=[DESKTOP, PHONE], ids=["mouse", "touch"])
def screen(request):
    return request.param
