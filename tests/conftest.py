import os
import sys
from dataclasses import replace
from unittest.mock import patch

from baroclim_core.processes.isolation import SINGLE_THREADED

# The tests share the cores already. The rest keeps the S3 and HTTP clients on loopback, whatever the machine sets.
os.environ |= SINGLE_THREADED | {"AWS_EC2_METADATA_DISABLED": "true", "NO_PROXY": "*", "no_proxy": "*"}
# The tests start hundreds of interpreters, and without stored bytecode each would compile the product anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from tests.support.server import serving

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    sys.dont_write_bytecode = False


@pytest.fixture(scope="session")
def server():
    with serving() as running:
        yield running


@pytest.fixture(scope="module")
def quick_builds():
    """For tests of what surrounds a build's estimator: it learns its prior in one step, which saves a second."""
    from baroclim_core.means import estimator

    with patch.object(estimator, "TUNING", replace(estimator.TUNING, factor_steps=1)):
        yield


@pytest.fixture
def client(server):
    return server.client
