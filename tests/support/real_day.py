"""The true atmospheres of the real day."""

from baroclim_core.builder.zonal_means.reanalysis_files import read_zonal_means
from baroclim_core.sources.period import Period
from benchmarks.closed_loop.mls_day import read_mls, real_day
from tests.support.real_data import REANALYSIS


def true_day(find, every=1):
    """`find` gives the path of a real file by its name, or says that it is missing."""
    soundings = read_mls(min(find("weather").glob("MLS-Aura_L2GP-Temperature_*")))
    month = f"{soundings.time[len(soundings.time) // 2]:%Y-%m}"
    return real_day(soundings, read_zonal_means(find(REANALYSIS), Period.parse(month, month)), every)
