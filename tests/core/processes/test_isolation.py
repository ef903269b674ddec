import subprocess
import sys

import pytest

from baroclim_core.processes import isolation

WITH_SPARES = """
import os, sys
from baroclim_core.processes.isolation import ChildFailure, IsolatedProcess, spare_processes

sys.inherited = True
is_a_copy = eval, "hasattr(__import__('sys'), 'inherited')"
with spare_processes(2):
    worker, decoder = IsolatedProcess(), IsolatedProcess(quiet=True)
    print(worker.call(*is_a_copy), decoder.call(*is_a_copy), worker.call(print, "noise"))
    try:
        worker.call(os.abort)
    except ChildFailure as failure:
        print(failure)
    decoder.close()
try:
    os.wait()
except ChildProcessError:
    print("no child is left")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_spare_is_a_copy_that_may_crash_and_is_not_left_behind():
    ended = subprocess.run([sys.executable, "-c", WITH_SPARES], capture_output=True, text=True, timeout=60)
    assert (ended.stdout, ended.stderr) == ("True False None\nthe process crashed\nno child is left\n", "")


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000\n"}, 64),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ({"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
    ],
)
def test_a_containers_quota_narrows_the_cores(tmp_path, monkeypatch, files, cores):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(isolation, "_CONTROL_GROUP", tmp_path)
    monkeypatch.setattr(isolation.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert isolation.usable_cores() == cores
