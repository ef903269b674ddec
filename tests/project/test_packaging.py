import subprocess
import sys
import sysconfig
import venv
import zipfile

import pytest

from baroclim_core import __version__
from tests.support.real_data import ROOT
from tests.support.samples import WRITERS, example
from tests.support.server import serving

EXTRA = ("dask", "distributed", "fsspec", "matplotlib", "pymsis", "s3fs")


def test_the_wheel_serves_without_extras_beside_a_strangers_app(tmp_path):
    """The dependencies are borrowed from this environment, with those of the extra `build` made unimportable."""
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    venv.create(home := tmp_path / "venv")
    (wheel,), (packages,) = tmp_path.glob("*.whl"), home.glob("lib/*/site-packages")
    install = ["-m", "pip", "--python", home / "bin" / "python", "install", "--no-deps", "--no-index", wheel]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)
    blocking = f"import sys; sys.modules.update(dict.fromkeys({EXTRA}))"
    (packages / "borrowed.pth").write_text(f"{sysconfig.get_path('purelib')}\n{blocking}")
    (tmp_path / "app.py").write_text("raise SystemExit('this is not baroclim')")

    with serving("--workers", 2, command=(home / "bin" / "baroclim", "serve"), cwd=tmp_path) as server:
        assert server.client.post("/optimize", content=WRITERS["bufr-310226"](example())).json()["summary"]["ok"] == 1
        assert [server.client.get(path).status_code for path in ("/", "/docs", "/static/plotly.min.js")] == [200] * 3
    ended = subprocess.run(
        [home / "bin" / "baroclim", "build", "--msis", "-o", "m.nc"], capture_output=True, cwd=tmp_path
    )
    assert b"from the extra `build`" in ended.stderr
    assert {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name} == {
        "app",
        "baroclim_core",
    }


@pytest.mark.parametrize(
    ("name", "schema"), [("docker-compose.yml", "compose-spec"), ("CITATION.cff", "citation-file-format")]
)
def test_a_file_follows_its_schema(name, schema):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}", name]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert ended.returncode == 0, ended.stdout


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()
