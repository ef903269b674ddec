"""The commands and examples in the README and the tutorials run as they are printed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from app.settings import Settings
from baroclim_core.climatology.schema import FIELDS
from tests.support.real_data import ROOT
from tests.support.server import background, free_port, wait_until
from tests.support.warm_python import warm_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(?<!<!-- needs the internet -->\n)```(sh|python)\n(.*?)```", re.DOTALL)
# Set-up needs the internet, so make is told that this environment is set up already.
MAKE = ["make", f"VENV={sys.prefix}", *(f"--old-file={sys.prefix}/.{mark}" for mark in ("service", "dev"))]


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("make") / "log"
    with log.open("wb") as stream, background([*MAKE, "run", f"ARGS=--port {port}"], cwd=ROOT, stdout=stream):
        wait_until(lambda: b"Uvicorn running" in log.read_bytes())
        yield port


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name)
def test_a_pages_examples_run(page, port, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    variables = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    # The fixture has run `make run`, and `make test` is what runs now.
    start = f'curl() {{ command curl --fail "$@"; }}; make() {{ command {" ".join(MAKE)} -n -C "{ROOT}" "$@"; }}\n'
    start += f'baroclim() {{ {shlex.quote(warm_python())} -m app.cli "$@"; }}\n'
    for language, code in BLOCK.findall(page.read_text()):
        code = code.replace(":8000", f":{port}")
        command = [warm_python(), "-c", code] if language == "python" else ["bash", "-ec", start + code]
        ended = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=600)
        assert ended.returncode == 0, code + ended.stderr


def anchors_of(page):
    """As GitHub makes them: the heading in lower case, without punctuation, and with hyphens for spaces."""
    headings = re.findall(r"^#+ (.*)", page.read_text().lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_benchmarks_and_source_files_that_a_page_names_exist(page):
    text = page.read_text()
    benchmarks = re.findall(r"(?:bench ARGS=|-m benchmarks )(?!all\b)([a-z_]+)", text)
    named = [f"benchmarks/{name}.py" for name in benchmarks] + re.findall(r"`([\w/-]+\.(?:py|js))`", text)
    folders = ("app", "baroclim_core", "benchmarks", "tests")
    present = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.*")]
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in present)] == []


def test_every_setting_and_stored_field_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    names = [*(name.removeprefix("max_").upper() for name in Settings.model_fields), *FIELDS]
    assert [name for name in names if f"`{name}`" not in manual] == []
