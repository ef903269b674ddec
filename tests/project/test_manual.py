"""The manual's examples run as they are printed, and it names what the product has, and nothing else."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import baroclim_core as bc
from app.cli.main import cli
from app.settings import Settings
from baroclim_core.climatology.schema import FIELDS
from baroclim_core.results.diagnostics import DIAGNOSTIC_NAMES
from baroclim_core.results.options import ALL_ARRAYS
from baroclim_core.results.schema import LABEL_TYPES
from tests.support.real_data import ROOT
from tests.support.server import background, free_port, wait_until
from tests.support.warm_python import warm_python

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(
    r"(?<!<!-- needs the internet -->\n)(?<!<!-- needs your own files -->\n)```(sh|python)\n(.*?)```", re.DOTALL
)
MANUAL = "".join(page.read_text() for page in PAGES)
COMMANDS = typer.main.get_command(cli).commands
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


def command_lines(page):
    """Those in every block of code, as words, without what the shell would take."""
    code = "\n".join(re.findall(r"```\w*\n(.*?)```", page.read_text(), re.DOTALL)).replace("\\\n", " ")
    for line in re.findall(r"(?m)(?:^| )baroclim ([a-z].*)", re.sub(r"\$\(.*?\)", "2009-01-15", code)):
        yield shlex.split(re.split(r" [|>&]", line)[0], comments=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_parses_even_if_it_needs_the_users_data(page):
    for name, *arguments in command_lines(page):
        COMMANDS[name].make_context(name, arguments)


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


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_every_setting_stored_field_and_public_name_is_documented():
    settings = [name.removeprefix("max_").upper() for name in Settings.model_fields]
    public = [name for name in bc.__all__ if not name.startswith("_")]
    names = [*settings, *FIELDS, *LABEL_TYPES, *DIAGNOSTIC_NAMES, *ALL_ARRAYS, *public]
    assert [name for name in names if not re.search(rf"`(bc\.)?{name}`", MANUAL)] == []


def test_every_option_is_documented():
    """The options of `profile` and `grid` are the parameters of their routes."""
    flags = {flag for command in COMMANDS.values() for option in command.params for flag in option.opts}
    names = {flag.removeprefix("--") for flag in flags - {"--output"} if flag.startswith("--")}
    assert [name for name in names if not re.search(rf"--(no-)?{name}\b|`{name.replace('-', '_')}`", MANUAL)] == []
