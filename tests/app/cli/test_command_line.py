import json

import numpy as np
import pytest

import baroclim_core as bc
from tests.support.samples import EXAMPLE, WRITERS, example, gzipped, tar_of
from tests.support.server import COMMAND, background, baroclim, wait_until


def test_optimize_keeps_order_and_rejections_on_several_cores(tmp_path):
    (tmp_path / "day").mkdir()
    members = {f"{index}_nc": WRITERS["atmprf"](example(id=str(index))) for index in range(70)}
    (tmp_path / "day" / "a.tar.gz").write_bytes(gzipped(tar_of(members)))
    (tmp_path / "day" / "b\x1b[2J").write_bytes(b"\0")
    (tmp_path / "c.json").write_bytes(EXAMPLE.read_bytes())
    ended = baroclim(
        "optimize", "day", "*.json", "-o", "out/results.json", "--workers", 2, "--method", "colocated", cwd=tmp_path
    )
    results = json.loads((tmp_path / "out" / "results.json").read_bytes())["results"]
    assert [one["id"] for one in results] == [*map(str, range(70)), None, example().id]
    np.testing.assert_allclose(results[-1]["refractivity"], bc.optimize(example(), method="colocated").refractivity)
    assert ended.returncode == 3
    assert "71 ok (0 with warnings), 1 rejected" in ended.stderr
    assert "\x1b" not in ended.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["optimize", "in.json", "-o", "out.nc"], 0, "1 ok"),
        (["optimize", "empty", "-o", "out.csv"], 1, "the file is empty"),
        (["optimize", "absent", "-o", "out.csv"], 1, "no file or folder matches absent"),
        (["optimize", "in.json", "-o", "in.json"], 2, "not among the sources"),
        (["optimize", "in.json", "-o", "out.txt"], 2, "format must be"),
        (["optimize", "in.json", "-o", "out.nc", "--method", "best"], 2, "colocated, search-fit, adaptive"),
        (["profile", "--lat", "99", "--month", "1"], 2, "-90 to 90"),
        (["info", "empty"], 1, "neither a model, results nor profiles"),
        (["build", "-o", "out.nc"], 2, "exactly one of"),
        (["simulate", "-o", "."], 2, "new or empty folder"),
    ],
)
def test_the_exit_status_and_message_say_what_happened(tmp_path, arguments, status, message):
    (tmp_path / "in.json").write_bytes(EXAMPLE.read_bytes())
    (tmp_path / "empty").touch()
    ended = baroclim(*arguments, cwd=tmp_path)
    assert (ended.returncode, message in ended.stderr, "Traceback" in ended.stderr) == (status, True, False), (
        ended.stderr
    )
    assert (tmp_path / "in.json").read_bytes() == EXAMPLE.read_bytes()


def test_a_stopped_run_leaves_the_old_output(tmp_path):
    (tmp_path / "in.bufr").write_bytes(WRITERS["bufr-310226"](example()) * 2000)
    (tmp_path / "out.json").write_text("old")
    with background([*COMMAND, "optimize", "in.bufr", "-o", "out.json"], cwd=tmp_path):
        wait_until(lambda: any(path.stat().st_size for path in tmp_path.glob(".*.partial")))
    assert (sorted(path.name for path in tmp_path.iterdir()), (tmp_path / "out.json").read_text()) == (
        ["in.bufr", "out.json"],
        "old",
    )


def test_profile_and_info_give_the_cores_values():
    table = json.loads(baroclim("profile", "--lat", -75, "--month", 7, "--format", "json").stdout)
    np.testing.assert_allclose(table["dry_temperature"], bc.load().profile(-75, 7).dry_temperature)
    assert json.loads(baroclim("info", "msis", "--json").stdout)["checksum"] == bc.load("msis").checksum
