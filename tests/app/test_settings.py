import logging
import os

import pytest

from app.settings import LimitSettings, Settings, unknown_variables
from baroclim_core import ParameterError


@pytest.fixture(autouse=True)
def without_settings(monkeypatch):
    for name in list(os.environ):
        if name.upper().startswith("BAROCLIM"):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("BAROCLIM_API_KEY", "BAROCLIM_API_KEYS"),
        ("BAROCLIM_APIKEY", "BAROCLIM_API_KEYS"),
        ("baroclim_api_key", "BAROCLIM_API_KEYS"),
        ("BAROCLIMAPI_KEYS", "BAROCLIM_API_KEYS"),
        ("BAROCLIN_API_KEYS", "BAROCLIM_API_KEYS"),
        ("BAROCLIM_MODEL", "BAROCLIM_MODELS"),
        ("BAROCLIM_PROT", "BAROCLIM_PORT"),
        ("BAROCLIM_LOGLEVEL", "BAROCLIM_LOG_LEVEL"),
        ("BAROCLIM_MAX_PROFILE", "BAROCLIM_MAX_PROFILES"),
        ("BAROCLIM_SHUTDOWN_SECS", "BAROCLIM_SHUTDOWN_SECONDS"),
    ],
)
@pytest.mark.parametrize("kind", [Settings, LimitSettings])
def test_a_near_miss_is_refused_with_the_right_spelling_and_without_its_value(monkeypatch, kind, given, meant):
    monkeypatch.setenv(given, "secret")
    with pytest.raises(ParameterError, match=f"spelled {meant};") as refusal:
        kind.load()
    assert "secret" not in str(refusal.value)


def test_two_values_of_one_setting_are_refused(monkeypatch):
    monkeypatch.setenv("BAROCLIM_QUEUE", "1")
    monkeypatch.setenv("baroclim_queue", "2")
    with pytest.raises(ParameterError, match="BAROCLIM_QUEUE must be set only once"):
        Settings.load()


def test_a_bad_value_names_its_variable(monkeypatch):
    monkeypatch.setenv("BAROCLIM_PORT", "many")
    with pytest.raises(ParameterError, match="BAROCLIM_PORT must be"):
        Settings.load()


@pytest.mark.parametrize("service", ["BAROCLIM", "BAROCLIM_API", "BAROCLIM_WORKER", "BAROCLIM_ROOT", "BAROCLIM2"])
def test_the_variables_of_a_kubernetes_service_change_nothing(monkeypatch, service):
    expected = Settings.load()
    links = {
        "SERVICE_HOST": "10.0.0.11",
        "SERVICE_PORT": "80",
        "SERVICE_PORT_HTTP": "80",
        "PORT": "tcp://10.0.0.11:80",
        "PORT_80_TCP": "tcp://10.0.0.11:80",
        "PORT_80_TCP_PROTO": "tcp",
        "PORT_80_TCP_PORT": "80",
        "PORT_80_TCP_ADDR": "10.0.0.11",
    }
    for name, value in links.items():
        monkeypatch.setenv(f"{service}_{name}", value)
    assert (Settings.load(), unknown_variables()) == (expected, [])


def test_other_names_keep_working_and_a_command_names_them(monkeypatch, caplog):
    for name in ("TEST_DATA", "HOME", "VERSION", "WORKERS"):
        monkeypatch.setenv(f"BAROCLIM_{name}", "2")
    monkeypatch.setenv("BAROCLIM_API_KEY", "")  # an empty variable is as none
    with caplog.at_level(logging.WARNING):
        LimitSettings.load()
    assert [message.split()[0] for message in caplog.messages] == ["BAROCLIM_HOME", "BAROCLIM_VERSION"]
