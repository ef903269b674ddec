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
DAY = "2009-01-07"
# Latitude, longitude, impact altitude and time.
WEATHER_POINTS = [
    (lat, lon, h, f"{DAY}T{hour}:00:00Z")
    for lat in (-80, 5, 67)
    for lon in (-120, 30)
    for h in (8, 30, 55, 90)
    for hour in ("03", "18")
]


def _run(folder, arguments):
    ended = baroclim(*arguments.split(), cwd=folder)
    assert ended.returncode in (0, 3), ended.stderr


def _packed(folder, simulation):
    """A simulated archive's bytes."""
    with tempfile.TemporaryDirectory(dir=folder) as name:
        _run(name, f"simulate -o archive --format bufr --top 80 {simulation}")
        return Path(shutil.make_archive(f"{name}/profiles", "gztar", f"{name}/archive/profiles")).read_bytes()


def _record_interface(target, folder, server):
    facts = {
        *interface.http_facts(server.client),
        *interface.command_facts(),
        *interface.exit_status_facts(folder),
        *interface.python_facts(),
    }
    (target / "interface.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))


def _record_results(target, folder, server):
    for suffix, format in (("json", "json"), ("csv", "csv"), ("nc", "netcdf")):
        _run(folder, f"optimize mixed.json -o {target}/results.{suffix} --uncertainty")
        _run(folder, f"optimize mixed.json -o {target}/gridded.{suffix} --uncertainty --levels 10:50:2")
        answer = server.client.post(f"/optimize?arrays=false&format={format}", content=interface.MIXED)
        (target / f"summary.{suffix}").write_bytes(answer.raise_for_status().content)


def _record_from_archives(target, folder):
    """The sources are URLs, so that no stored file holds a local path."""
    archives = {
        "/profiles.tar.gz": _packed(folder, "--profiles 40 --first 2009-01 --last 2009-01"),
        "/day.tar.gz": _packed(folder, f"--profiles 150 --first {DAY} --last {DAY}"),
        "/days.tar.gz": _packed(folder, f"--profiles 6 --first {DAY} --last 2009-01-08"),
    }
    with remote_archive(archives) as host:
        _run(folder, f"build {host.url}/profiles.tar.gz -o model.nc --workers 1")
        _run(folder, f"weather {host.url}/day.tar.gz -o {target}/weather.nc")
        _run(folder, f"optimize {host.url}/days.tar.gz --per day --levels 10:50:2 -o {target}/folder/")
    shutil.copy(folder / "model.nc", target)
    (part,) = (folder / "model.checkpoint").glob("*.part")
    shutil.copy(part, target / "checkpoint.part")


def _record_means(target, folder):
    archives = {"/months.tar.gz": _packed(folder, "--profiles 60 --first 2009-01 --last 2009-02 --mission metop")}
    with remote_archive(archives) as host:
        _run(folder, f"means {host.url}/months.tar.gz -o means.nc --band-width 30 --workers 1")
    shutil.copy(folder / "means.nc", target)
    (part,) = (folder / "means.checkpoint").glob("*.part")
    shutil.copy(part, target / "means_checkpoint.part")


def _record_outbox(target, folder):
    """With its inbox, so that a test can go on with the folder."""
    _run(folder, f"simulate -o day --format bufr --profiles 3 --outliers 0 --copies 0 --day {DAY}")
    inbox = target / "inbox"
    inbox.mkdir()
    for path in sorted((folder / "day" / "profiles").rglob("*")):
        if path.is_file():
            shutil.copy(path, inbox)
    with remote_archive({f"/inbox/{path.name}": path.read_bytes() for path in inbox.iterdir()}) as host:
        _run(folder, f"optimize {host.url}/inbox/ --format original -o {target}/outbox/")


def _record_answers(target):
    model, weather = bc.load(target / "model.nc"), bc.load(target / "weather.nc")
    angles = [[*point, model.bending_angle(*point)] for point in POINTS]
    (target / "model_angles.json").write_text(json.dumps(angles) + "\n")
    angles = [
        [lat, lon, h, time, weather.bending_angle(lat, h, time=time, lon=lon)] for lat, lon, h, time in WEATHER_POINTS
    ]
    (target / "weather_angles.json").write_text(json.dumps(angles) + "\n")


def record(target):
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name, serving() as server:
        _record_interface(target, Path(name), server)
        _record_results(target, Path(name), server)
        _record_from_archives(target, Path(name))
        _record_means(target, Path(name))
        _record_outbox(target, Path(name))
    _record_answers(target)


if __name__ == "__main__":
    record(Path(__file__).parent.resolve() / bc.__version__)
