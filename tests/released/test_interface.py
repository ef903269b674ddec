"""Every route, parameter, answer field, flag, setting, exit status and exported name of a release still holds."""

from pathlib import Path

from baroclim_core import __version__
from tests.released import interface


def facts_in(record):
    """A default that was the release's own version is now this one's."""
    own = f"baroclim_version to {record.parent.name!r}"
    return record.read_text().replace(own, f"baroclim_version to {__version__!r}").splitlines()


RELEASED = [fact for record in sorted(Path(__file__).parent.glob("*/interface.txt")) for fact in facts_in(record)]
HTTP, PYTHON = ("GET ", "POST ", "metric "), ("bc.",)


def is_about_a_run(fact):
    return " exits with " in fact or fact.startswith("baroclim info --json gives")


def lost(released, current):
    assert released
    return sorted(set(released) - set(current))


def test_routes_and_their_answers(client):
    assert lost([fact for fact in RELEASED if fact.startswith(HTTP)], interface.http_facts(client)) == []


def test_python_names():
    assert lost([fact for fact in RELEASED if fact.startswith(PYTHON)], interface.python_facts()) == []


def test_exit_statuses(tmp_path):
    assert lost([fact for fact in RELEASED if is_about_a_run(fact)], interface.exit_status_facts(tmp_path)) == []


def test_flags_and_settings():
    others = [fact for fact in RELEASED if not fact.startswith(HTTP + PYTHON) and not is_about_a_run(fact)]
    assert lost(others, interface.command_facts()) == []
