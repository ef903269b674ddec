import re
import subprocess
import sys

import pytest

from baroclim_core import __version__
from tests.support.real_data import ROOT


@pytest.mark.parametrize(
    ("name", "schema"), [("docker-compose.yml", "compose-spec"), ("CITATION.cff", "citation-file-format")]
)
def test_a_file_follows_its_schema(name, schema):
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}", name]
    ended = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert ended.returncode == 0, ended.stdout


def test_the_citation_names_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_no_test_imports_a_benchmark():
    """Benchmarks build on tests/support, so imports must not go the other way too."""
    statement = re.compile(r"^\s*(from|import) benchmarks\b", re.MULTILINE)
    assert [path.name for path in (ROOT / "tests").rglob("*.py") if statement.search(path.read_text())] == []
