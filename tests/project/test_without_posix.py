"""Windows is not at hand, so what it lacks is removed from this system's Python, in child processes too."""

import os
import subprocess
import sys

import baroclim_core as bc
from tests.support.samples import every_format
from tests.support.server import COMMAND

WITHOUT_POSIX = """
import asyncio, mmap, os, select, signal, socket, subprocess, sys, tempfile  # these adapt to Windows by themselves

sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios"]))
for module, names in {
    os: "fork register_at_fork nice sched_getaffinity killpg setsid pread pwrite fchmod posix_fadvise O_NOFOLLOW",
    signal: "SIGALRM SIGHUP SIGPIPE SIGUSR1 alarm setitimer",
    mmap: "MADV_DONTNEED MADV_SEQUENTIAL MAP_PRIVATE MAP_SHARED PROT_READ PROT_WRITE",
    select: "poll epoll",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
print("a start-up script may print")
"""
SCIENCE = """
import baroclim_core as bc

model = bc.load("model.nc")
assert model.bending_angle(5, 30, 1) == bc.load("msis").bending_angle(5, 30, 1)
assert {bc.optimize(profile, model).status for profile in bc.read("profiles")} == {"ok"}
results = bc.optimize_many("profiles", workers=2)
bc.write(results, "results.nc")
print(bc.read_results("results.nc").summary["ok"], "ok")
"""


def test_the_science_works_and_the_service_says_that_it_cannot(tmp_path):
    for folder in ("site", "profiles"):
        (tmp_path / folder).mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(WITHOUT_POSIX)
    (tmp_path / "model.nc").write_bytes(bc.load("msis").file_bytes)
    for name, content in every_format().items():
        (tmp_path / "profiles" / name).write_bytes(content)
    (tmp_path / "profiles" / "many").write_bytes(every_format()["bufr-310026"] * 70)
    count = len(bc.read(tmp_path / "profiles"))
    path = os.pathsep.join([str(tmp_path / "site"), *sys.path])

    def run(*command):
        variables = os.environ | {"PYTHONPATH": path}
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=120)

    science = run(sys.executable, "-c", SCIENCE)
    assert science.stdout.endswith(f"\n{count} ok\n"), science.stderr
    command = run(*COMMAND, "optimize", "profiles/json", "-o", "out/")
    assert command.returncode == 0, command.stderr
    service = run(*COMMAND, "serve", "--port", "0")
    assert (service.returncode, service.stderr.count("\n"), "Linux" in service.stderr) == (1, 1, True), service.stderr
