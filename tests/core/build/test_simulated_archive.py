"""From `baroclim simulate` to a model, on Dask."""

import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS, MEAN_LEVELS
from tests.support.building import InProcess, build
from tests.support.recovery import recovery
from tests.support.server import COMMAND, background, baroclim, free_port, wait_until


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "archive"
    baroclim("simulate", "-o", folder, "--profiles", 16_000, "--last", "2009-02", "--format", "ropp").check_returncode()
    return folder


@pytest.fixture(scope="module")
def built(archive):
    baroclim("build", archive / "profiles", "--workers", 1, "-o", archive.parent / "one.nc").check_returncode()
    return archive.parent / "one.nc"


def assert_same_model(path, other):
    theirs = bc.load(other).stored_fields()
    for name, values in bc.load(path).stored_fields().items():
        np.testing.assert_allclose(
            values, theirs[name], rtol=1e-10, atol=1e-10 * np.nanmax(np.abs(values)), err_msg=name
        )


def test_the_model_recovers_the_truth(archive, built):
    found = recovery(archive, built, months=slice(2))
    assert found.prior_departure > 0.02
    assert found.within_tolerance >= 0.99
    assert found.outliers_removed >= 0.99
    assert found.clean_kept >= 0.90
    assert bc.load(built).source == "simulation"


def test_the_background_error_is_the_spread_of_the_archive(built):
    fields = bc.load(built).stored_fields()
    knot, level = KNOTS.searchsorted(35), MEAN_LEVELS.searchsorted(35)
    variance = fields["background_covariance"][0, :, knot, knot] + fields["fine_scale_error"][0, :, knot] ** 2
    spread = fields["standard_deviation"][0, :, level] / fields["mean_bending_angle"][0, :, level]
    np.testing.assert_allclose(np.sqrt(variance), spread, rtol=0.25, atol=0.005)  # the spread holds noise too
    assert not np.allclose(fields["state_anomaly"], bc.load().stored_fields()["state_anomaly"], atol=0.01)


def test_a_scheduler_with_two_workers_gives_the_same_model(archive, built, tmp_path):
    port, dask, quiet = free_port(), [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with (
        background([*dask, "scheduler", "--port", str(port), *local], **quiet),
        background([*dask, "worker", address, "--nworkers", "2", "--nthreads", "1", *local], **quiet),
    ):
        baroclim("build", archive / "profiles", "--scheduler", address, "-o", tmp_path / "two.nc").check_returncode()
    assert_same_model(tmp_path / "two.nc", built)


def test_a_killed_build_resumes_to_the_same_model(archive, built, tmp_path):
    arguments, checkpoint = (
        ["build", archive / "profiles", "--workers", "1", "-o", tmp_path / "out.nc"],
        tmp_path / "out.checkpoint",
    )
    with background([*COMMAND, *arguments]) as process:
        wait_until(lambda: list(checkpoint.glob("*.part")), 200)
        os.killpg(process.pid, signal.SIGKILL)
    finished = {path: path.stat().st_mtime_ns for path in checkpoint.glob("*.part")}
    assert not (tmp_path / "out.nc").exists()
    baroclim(*arguments).check_returncode()
    assert finished.items() < {path: path.stat().st_mtime_ns for path in checkpoint.glob("*.part")}.items()
    assert_same_model(tmp_path / "out.nc", built)


def test_adding_a_month_reads_only_that_month(archive, built, tmp_path):
    shutil.copytree(built.with_suffix(".checkpoint"), tmp_path / "model.checkpoint")
    (tmp_path / "march.csv").write_text(
        "# lat: 5\n# month: 3\nh,bending_angle\n"
        + "".join(f"{h},{bc.load().bending_angle(5, h, 3)}\n" for h in range(5, 60))
    )
    model = build([archive / "profiles", tmp_path / "march.csv"], tmp_path, cluster := InProcess())
    assert cluster.tasks["Reading profiles"] == 1
    assert model.provenance["profiles"]["kept"] == bc.load(built).provenance["profiles"]["kept"] + 1


def test_the_report_of_an_archive_has_every_picture(archive, built, tmp_path):
    given = "--profiles", archive / "profiles", "--most", 20, "--reference", archive / "truth.nc"
    baroclim("report", built, *given, "-o", tmp_path / "report.html").check_returncode()
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<img"), page.count("No data")) == (8, 1)  # simulated profiles have no provider
    assert "20 profiles, of which 20 are simulated" in page
