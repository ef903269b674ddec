"""From `baroclim simulate` to a model, on one machine and on Dask."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.climatology.grid import KNOTS, MEAN_LEVELS
from baroclim_core.simulation.truth import Simulation
from tests.support.building import InProcess, build
from tests.support.recovery import errors_of, screening
from tests.support.server import background, baroclim, free_port, wait_until
from tests.support.warm_python import warm_python


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "archive"
    # A little over 32 MiB, so that the checkpoint has two parts.
    options = "--profiles", 8000, "--last", "2009-01", "--format", "ropp", "--warmings", 0.1
    baroclim("simulate", "-o", folder, *options).check_returncode()
    return folder


@pytest.fixture(scope="module")
def built(archive):
    baroclim("build", archive / "profiles", "--workers", 1, "-o", archive.parent / "one.nc").check_returncode()
    return archive.parent / "one.nc"


@pytest.fixture(scope="module")
def model(built):
    return bc.load(built)


def assert_same_model(ours, other):
    theirs = other.stored_fields()
    for name, values in ours.stored_fields().items():
        np.testing.assert_allclose(
            values, theirs[name], rtol=1e-10, atol=1e-10 * np.nanmax(np.abs(values)), err_msg=name
        )


def test_the_model_recovers_the_truth_from_five_missions(model):
    latitudes = np.arange(-85, 86, 5)
    ours, of_prior = (errors_of(one, Simulation(), latitudes) for one in (model, bc.load()))
    assert of_prior.largest(20, 52) > 4
    assert ours.largest(20, 52) < 2  # in the polar winter, whose mean of 150 profiles has a standard error of 1.2 %
    assert np.sqrt(np.mean(ours.angle[:, 50:210] ** 2)) < 0.4
    assert ours.largest(52, 80) < 6
    assert model.source == "simulation"


def test_outliers_and_copies_go_and_the_rest_stays(archive, built, model):
    found = screening(archive, model, built.with_suffix(".passed-over.csv"))
    assert found.outliers_removed >= 0.99
    assert found.copies_found == 1
    assert found.clean_kept >= 0.90


def test_the_truth_file_holds_the_field_at_the_band_centres(archive):
    truth, height = bc.load(archive / "truth.nc"), np.arange(20.0, 81)
    np.testing.assert_allclose(truth.bending_angle(45, height, 3), Simulation().mean_angle(45, height, 2), rtol=0.002)


def test_the_background_error_is_the_spread_of_the_archive(model):
    fields = model.stored_fields()
    knot, level = KNOTS.searchsorted(35), MEAN_LEVELS.searchsorted(35)
    variance = fields["background_covariance"][0, :, knot, knot] + fields["fine_scale_error"][0, :, knot] ** 2
    spread = fields["standard_deviation"][0, :, level] / fields["mean_bending_angle"][0, :, level]
    np.testing.assert_allclose(np.sqrt(variance), spread, rtol=0.25, atol=0.005)  # the spread holds noise too
    assert not np.allclose(fields["state_anomaly"], bc.load().stored_fields()["state_anomaly"], atol=0.01)


@contextmanager
def scheduler_with_two_workers(folder):
    """Dask's own commands, as a centre would start them. Yields the scheduler's address."""
    port, dask = free_port(), [warm_python(), "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [*dask, "scheduler", "--port", str(port), *local]
    worker = [*dask, "worker", address, "--no-nanny", "--nthreads", "1", *local]
    with ExitStack() as stack:
        for command in (scheduler, worker, worker):
            stack.enter_context(background(command, stderr=subprocess.DEVNULL, cwd=folder))
        yield address


# The command, with a part of the checkpoint for each file, so that a small build can be killed between two parts.
IN_SMALL_PARTS = """
from app.cli.main import main
from baroclim_core.sources import inventory

inventory._BUNDLE_BYTES = 1
main()
"""


@pytest.fixture(scope="module")
def days(archive):
    return sorted(archive.glob("profiles/*/*.nc"))[:4]


@pytest.fixture(scope="module")
def small(days, tmp_path_factory):
    """The folder of a build from a few days."""
    folder = tmp_path_factory.mktemp("small")
    baroclim("build", *days, "--workers", 1, "-o", folder / "model.nc").check_returncode()
    return folder


def test_a_killed_build_resumes_on_a_cluster_to_the_same_model(days, small, tmp_path):
    arguments, checkpoint = ["build", *days, "-o", tmp_path / "out.nc"], tmp_path / "out.checkpoint"
    with background([sys.executable, "-c", IN_SMALL_PARTS, *arguments, "--workers", "1"]) as process:
        wait_until(lambda: list(checkpoint.glob("*.part")), 200)
        os.killpg(process.pid, signal.SIGKILL)
    finished = {path: path.stat().st_mtime_ns for path in checkpoint.glob("*.part")}
    assert not (tmp_path / "out.nc").exists()
    with scheduler_with_two_workers(tmp_path) as address:
        baroclim(*arguments, "--scheduler", address).check_returncode()
    assert finished.items() < {path: path.stat().st_mtime_ns for path in checkpoint.glob("*.part")}.items()
    assert_same_model(bc.load(tmp_path / "out.nc"), bc.load(small / "model.nc"))


def test_adding_a_month_reads_only_that_month(days, small, tmp_path):
    shutil.copytree(small / "model.checkpoint", tmp_path / "model.checkpoint")
    (tmp_path / "march.csv").write_text(
        "# lat: 5\n# month: 3\nh,bending_angle\n"
        + "".join(f"{h},{bc.load().bending_angle(5, h, 3)}\n" for h in range(5, 60))
    )
    model = build([*days, tmp_path / "march.csv"], tmp_path, cluster := InProcess())
    assert cluster.tasks["Reading profiles"] == 1
    assert model.provenance["profiles"]["kept"] == bc.load(small / "model.nc").provenance["profiles"]["kept"] + 1


def test_the_report_of_an_archive_has_every_picture(archive, built, tmp_path):
    given = "--profiles", archive / "profiles", "--most", 20, "--reference", archive / "truth.nc"
    baroclim("report", built, *given, "-o", tmp_path / "report.html").check_returncode()
    page = (tmp_path / "report.html").read_text()
    assert page.count("<img") == 8
    assert "retrieved 20 profiles on each model." in page
    assert "Simulated data are in this comparison: all 20 profiles." in page
