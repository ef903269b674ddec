"""Where the real files are, and what their providers say of them. They are not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("BAROCLIM_TEST_DATA") or ROOT.parent / "shared" / "data")
REANALYSIS = "reanalysis/era_interim_zonal_monthly.nc"

COSMIC = "ropp_pp_wopt_tool.nc"
QUIET_ATMPRF = "atmPrf_C002.2007.274.03.02.G13_2007.3200_nc"
NOISY_ATMPRF = "atmPrf_C002.2007.274.04.10.G31_2007.3200_nc"
AIRCRAFT = "atmPrf_N49T.2021.019.23.04.E36_0003.0025_nc"
KOMPSAT = "gnssro_kompsat5_20180415_00Z.bufr"
COSMIC_2 = "bfrPrf_C2E6.2021.214.12.00.G16_0001.0001_bufr"
FLAGGED = "bfrPrf_C2E3.2020.349.21.26.R18_0001.0001_bufr"
GRACE = "rado_250.bufr"
UNPHYSICAL = "rada_250.bufr"


def real_file(name):
    if not (DATA / name).exists():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"the real data are not in {DATA}")
    return DATA / name


def real_profiles(name=""):
    return real_file(f"profiles/{name}")
