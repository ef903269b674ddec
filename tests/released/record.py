"""`python -m tests.released.record` freezes the installed release in a folder that bears its version."""

import json
import shutil
import tempfile
from pathlib import Path

import baroclim_core as bc
from tests.released import interface
from tests.support.remote_archive import remote_archive
from tests.support.server import baroclim, serving

# Latitude, impact altitude and month.
POINTS = [(lat, h, month) for lat in (-80, 5, 47) for h in (8, 30, 55, 90) for month in (1, 7)]


def _run(folder, arguments):
    ended = baroclim(*arguments.split(), cwd=folder)
    assert ended.returncode in (0, 3), ended.stderr


def record(target):
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, serving() as server:
        folder = Path(name)
        facts = {
            *interface.http_facts(server.client),
            *interface.command_facts(),
            *interface.exit_status_facts(folder),
            *interface.python_facts(),
        }
        (target / "interface.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))
        for suffix in ("json", "csv", "nc"):
            _run(folder, f"optimize mixed.json -o {target}/results.{suffix} --uncertainty")
        _run(folder, "simulate -o archive --profiles 40 --first 2009-01 --last 2009-01 --format bufr --top 80")
        shutil.make_archive(str(folder / "profiles"), "gztar", folder / "archive" / "profiles")
        # By URL, so that the checkpoint holds no local path.
        with remote_archive({"/profiles.tar.gz": (folder / "profiles.tar.gz").read_bytes()}) as host:
            _run(folder, f"build {host.url}/profiles.tar.gz -o model.nc --workers 1")
        shutil.copy(folder / "model.nc", target)
        (part,) = (folder / "model.checkpoint").glob("*.part")
        shutil.copy(part, target / "checkpoint.part")
    angles = [[*point, bc.load(target / "model.nc").bending_angle(*point)] for point in POINTS]
    (target / "model_angles.json").write_text(json.dumps(angles) + "\n")


if __name__ == "__main__":
    record(Path(__file__).parent.resolve() / bc.__version__)
