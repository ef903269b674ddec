import signal
import sys
from typing import NamedTuple

import pytest

from app.cli.main import main


class Ended(NamedTuple):
    status: int
    output: bytes
    messages: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    """The command in this process and in `tmp_path`, which saves a second of imports each time."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["baroclim", *arguments.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        output, messages = capsysbinary.readouterr()
        return Ended(ended.value.code or 0, output, messages.decode())

    return run
