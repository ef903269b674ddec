import pytest
from playwright.sync_api import expect

from tests.app.explorer.browsing import CHROMIUM, PATIENCE, chromium


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE / 2)
    with chromium() as launched:
        yield launched
