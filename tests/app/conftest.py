"""A simulated day and its weather. A fit takes seconds, so the tests share one."""

import pytest

from tests.support.server import baroclim, serving


@pytest.fixture(scope="session")
def weather_day(tmp_path_factory):
    """A folder with 300 profiles of 2009-01-15, and one file that is cut short."""
    folder = tmp_path_factory.mktemp("weather") / "day"
    simulated = baroclim("simulate", "-o", folder, "--day", "2009-01-15", "--profiles", 300, "--format", "bufr")
    assert simulated.returncode == 0, simulated.stderr
    (folder / "profiles" / "cut.bufr").write_bytes(next(folder.rglob("*.bufr")).read_bytes()[:900])
    return folder / "profiles"


@pytest.fixture(scope="session")
def weather_run(weather_day):
    return baroclim("weather", weather_day, "-o", "today.nc", "--summary", "summary.json", cwd=weather_day.parent)


@pytest.fixture(scope="session")
def weather_file(weather_day, weather_run):
    assert weather_run.returncode == 3, weather_run.stderr
    return weather_day.parent / "today.nc"


@pytest.fixture(scope="session")
def weather_server(weather_file):
    with serving(models=weather_file) as running:
        yield running
