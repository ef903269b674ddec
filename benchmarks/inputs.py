"""The real files that benchmarks measure on. docs/accuracy.md says where they come from."""

from pathlib import Path

import baroclim_core as bc
from benchmarks.measuring import MissingData
from tests.support.real_data import COSMIC, DATA


def real(name: str) -> Path:
    if not (DATA / name).exists():
        raise MissingData(f"{DATA / name} is missing; BAROCLIM_TEST_DATA names the folder")
    return DATA / name


def cosmic_profile() -> bc.Profile:
    """1,124 levels, 100 m apart."""
    return bc.read(real(f"profiles/{COSMIC}"))[0]


def unflagged_profiles() -> list[bc.Profile]:
    """The real occultations that their providers do not flag, and that can be retrieved."""
    profiles = bc.read(real("profiles"))
    return [one for one in profiles if one.quality_flag != "non-nominal" and bc.optimize(one).status == "ok"]
