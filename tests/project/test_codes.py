"""docs/codes.md lists the codes that the source has, and no others."""

import ast
import re

from baroclim_core.notices import UNCODED
from baroclim_core.profiles.formats.named_values import UNREADABLE_CODES
from tests.support.real_data import ROOT

SOURCES = [path.read_text() for package in ("baroclim_core", "app") for path in (ROOT / package).rglob("*.py")]
NODES = [node for source in SOURCES for node in ast.walk(ast.parse(source))]
PAGE = (ROOT / "docs" / "codes.md").read_text()
ROW = re.compile(r"(?m)^\| `(\w+)` \|")
LISTED = ROW.findall(PAGE)


def is_named(node, name):
    return isinstance(node, ast.Name) and node.id == name


def codes_in(node):
    """Those of `Notice("code", ...)`, of an error's `code = "code"`, and the keys of the builder's `_REASONS`."""
    if isinstance(node, ast.Call) and is_named(node.func, "Notice"):
        return node.args[:1]
    if isinstance(node, ast.Assign) and is_named(node.targets[0], "code"):
        return [node.value]
    if isinstance(node, ast.Assign) and is_named(node.targets[0], "_REASONS") and isinstance(node.value, ast.Dict):
        return node.value.keys
    return []


def test_every_code_in_the_source_is_listed_once():
    found = {code.value for node in NODES for code in codes_in(node) if isinstance(code, ast.Constant)}
    assert len(found) > 40
    assert (found | {UNCODED}) - {"unusable"} - set(LISTED) == set()  # the builder's outcome for model_background
    assert len(set(LISTED)) == len(LISTED)


def test_every_listed_code_is_in_the_source():
    assert [code for code in LISTED if not any(f'"{code}"' in source for source in SOURCES)] == []


def test_the_reader_knows_every_code_of_unreadable_input():
    section = PAGE.partition("## Reasons for unreadable input")[2].partition("\n## ")[0]
    assert {*ROW.findall(section), "wrong_unit", "mixed_profiles"} == UNREADABLE_CODES
