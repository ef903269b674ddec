"""A simulated day and its weather. A fit takes seconds, so the tests share one."""

import pickle

import pytest

from tests.support.once import made_once
from tests.support.samples import WRITERS, example
from tests.support.server import baroclim, serving


def _simulate_and_fit(folder):
    day = "--day", "2009-01-15", "--profiles", 300, "--format", "ropp"
    simulated = baroclim("simulate", "-o", folder, *day)
    assert simulated.returncode == 0, simulated.stderr
    (folder / "profiles" / "cut.bufr").write_bytes(WRITERS["bufr-310026"](example())[:900])
    fitted = baroclim("weather", folder / "profiles", "-o", "today.nc", "--summary", "summary.json", cwd=folder)
    (folder / "run.pickle").write_bytes(pickle.dumps(fitted))


@pytest.fixture(scope="session")
def weather_day(tmp_path_factory):
    """A folder with 300 profiles of 2009-01-15, and one file that is cut short."""
    return made_once(tmp_path_factory, "weather", _simulate_and_fit) / "profiles"


@pytest.fixture(scope="session")
def weather_run(weather_day):
    return pickle.loads((weather_day.parent / "run.pickle").read_bytes())


@pytest.fixture(scope="session")
def weather_file(weather_day, weather_run):
    assert weather_run.returncode == 3, weather_run.stderr
    return weather_day.parent / "today.nc"


@pytest.fixture(scope="session")
def weather_server(weather_file):
    with serving(models=weather_file) as running:
        yield running
