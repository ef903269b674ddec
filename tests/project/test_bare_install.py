"""The wheel without extras, which is also what the service's image holds."""

import re
import subprocess
import zipfile

import pytest

from app.cli.main import cli
from tests.support.bare_install import build_wheel, install_bare
from tests.support.real_data import ROOT
from tests.support.remote_archive import remote_archive
from tests.support.samples import WRITERS, every_format, example
from tests.support.server import environment, serving

WITHOUT_EXTRA = [
    "profile --lat 5 --month 1 -o profile.nc",
    "grid --month 1 --lat-step 30 -o grid.csv",
    "forward air.csv --lat 5 --month 1 -o bent.csv",
    "optimize profiles -o results.nc",
    "optimize profiles/bufr-310026 profiles/atmprf --format original -o back/",
    "weather profiles -o weather.nc",
    "means profiles -o means.nc",
    "compare profiles --reference msis -o compared.nc",
    "info default",
    "info compared.nc",
    "info profiles",
    "info results.nc",
    "info weather.nc",
    "info means.nc",
]
WITH_EXTRA = [
    "build --msis -o model.nc",
    "build profiles -o model.nc",
    "simulate -o simulated",
    "report default -o report.html",
    "optimize profiles --scheduler local -o shared.nc",
    "optimize s3://bucket/profile.nc --storage-option endpoint_url={url} -o fetched.nc",
]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def commands(wheel, tmp_path_factory):
    return install_bare(wheel, tmp_path_factory.mktemp("bare"))


@pytest.fixture
def run(commands, tmp_path, monkeypatch):
    """Runs one of the install's commands in a user's folder, which holds profiles and a stranger's `app`."""
    monkeypatch.delenv("PYTHONPATH", raising=False)
    (tmp_path / "app.py").write_text("raise SystemExit('this is not baroclim')")
    (tmp_path / "profiles").mkdir()
    for name, content in every_format().items():
        (tmp_path / "profiles" / name).write_bytes(content)
    levels = [f"{altitude},{300 * 0.87**altitude}" for altitude in range(61)]
    (tmp_path / "air.csv").write_text("\n".join(["altitude,refractivity", *levels]))

    def run(name, *arguments):
        command = [commands / name, *arguments]
        return subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True, timeout=300)

    return run


def test_the_wheel_holds_the_two_packages_alone(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"app", "baroclim_core"}


def test_the_install_lacks_the_extras(run):
    names = ["numpy", "dask", "distributed", "fsspec", "matplotlib", "pymsis", "s3fs", "aiohttp", "psutil", "pytest"]
    found = run("python", "-c", f"from importlib.util import find_spec; print(*filter(find_spec, {names}))")
    assert found.stdout == "numpy\n", found.stderr


def test_these_tests_run_each_command_as_the_manual_sorts_it():
    rows = re.findall(r"^\| (`.*?) \| (.*)", (ROOT / "docs" / "command-line.md").read_text(), re.MULTILINE)
    needing = {name for names, text in rows if "the extra `build`" in text for name in re.findall(r"`(\w+)`", names)}
    known = {command.name or command.callback.__name__ for command in cli.registered_commands}
    assert {line.split()[0] for line in WITHOUT_EXTRA} | {"serve"} == known - needing
    assert {line.split()[0] for line in WITH_EXTRA} >= known & needing


def test_the_commands_that_need_no_extra_work(run):
    ended = {line: run("baroclim", *line.split()) for line in WITHOUT_EXTRA}
    assert {line: one.stderr for line, one in ended.items() if one.returncode} == {}


def test_every_public_name_can_be_imported(run):
    ended = run("python", "-c", "from baroclim_core import *")
    assert ended.returncode == 0, ended.stderr


def test_the_service_works(run, commands, tmp_path):
    with serving("--workers", 2, jobs=1, command=(commands / "baroclim", "serve"), cwd=tmp_path) as server:
        assert server.client.post("/optimize", content=WRITERS["bufr-310226"](example())).json()["summary"]["ok"] == 1
        paths = ("/", "/docs", "/static/plotly.min.js", "/openapi.json", "/models", "/metrics")
        assert {server.client.get(path).status_code for path in paths} == {200}


@pytest.mark.parametrize("line", WITH_EXTRA)
def test_what_needs_the_extra_says_so_in_one_line_and_leaves_nothing(line, run, tmp_path):
    before = sorted(tmp_path.iterdir())
    with remote_archive({}) as archive:
        ended = run("baroclim", *line.format(url=archive.url).split())
    assert ended.returncode == 1, ended.stderr
    assert re.fullmatch(r"error: this needs \w+, from the extra `build`.*\n", ended.stderr)
    assert sorted(tmp_path.iterdir()) == before
