import subprocess
import sys

import pytest
import xarray as xr

import baroclim_core as bc
from tests.support.samples import EXAMPLE, WRITERS, example


def test_paths_folders_patterns_bytes_and_profiles_mix_in_order(tmp_path):
    for name in "abc":
        (tmp_path / name).mkdir()
        (tmp_path / name / "profile.json").write_bytes(WRITERS["json"](example(id=name)))
    (tmp_path / "b" / "stray.bin").write_bytes(bytes(range(256)))
    sources = [tmp_path / "c" / "profile.json", [example(id="own")], tmp_path / "b", f"{tmp_path}/a/*.json"]
    results = bc.optimize_many([*sources, WRITERS["csv"](example(id="bytes"))], "msis", "colocated")
    assert [result.id for result in results] == ["c", "own", "b", None, "a", "bytes"]
    assert (results.summary["ok"], results.summary["unreadable"], results.model["source"]) == (5, 1, "msis")
    alone = bc.optimize(example(), bc.load("msis"), "colocated")
    assert results[1].dry_temperature == pytest.approx(alone.dry_temperature, rel=1e-9, nan_ok=True)


def test_results_do_not_depend_on_the_workers_or_on_where_they_are_gridded():
    profiles = [example(id=str(lat), lat=lat) for lat in range(-60, 10)]
    here = bc.optimize_many(profiles, workers=1).to_xarray("0:60:0.5")
    xr.testing.assert_identical(bc.optimize_many(iter(profiles), workers=2, levels="0:60:0.5").to_xarray(), here)


def test_a_script_needs_no_main_guard_and_a_log_gets_no_bar(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import baroclim_core as bc\nprint(len(bc.optimize_many([{str(EXAMPLE)!r}] * 70, workers=2)))")
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (ended.stdout, ended.stderr) == ("70\n", "")


def test_the_bar_ends_full(capsys):
    bc.optimize_many([EXAMPLE] * 3, progress=True)
    assert "3/3" in capsys.readouterr().err


def test_a_place_is_lent_without_changing_the_callers_profile():
    profiles = [example(lat=None, time=None), example()]
    lent, own = bc.optimize_many(profiles, lat=-30, month="Feb")
    assert (lent.lat, lent.month, own.warning_codes[:2]) == (-30, 2, ["own_lat_used", "own_date_used"])
    assert (profiles[0].lat, profiles[1].warnings) == (None, example().warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sources": [EXAMPLE, "no such file"]}, "no such file"),
        ({"sources": [3]}, "sources must be"),
        ({"sources": EXAMPLE, "workers": 0}, "workers must be"),
        ({"sources": EXAMPLE, "lat": 91}, "lat must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(bc.BaroclimError, match=message):
        bc.optimize_many(**arguments)
