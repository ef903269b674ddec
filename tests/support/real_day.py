"""The true atmospheres of the real day and the real warming.

`find` gives the path of a real file by its name, or says that it is missing.
"""

from baroclim_core.builder.published.reanalysis_files import read_zonal_means
from baroclim_core.sources.period import Period
from tests.support.closed_loop.real_air import air_of, read_mls, read_warming
from tests.support.closed_loop.scoring import truth_of
from tests.support.real_data import REANALYSIS


def _anchored(find, soundings, every=1):
    month = f"{soundings.time[len(soundings.time) // 2]:%Y-%m}"
    return air_of(soundings, read_zonal_means(find(REANALYSIS), Period.parse(month, month)), every)


def air_of_day(find, every=1):
    return _anchored(find, read_mls(min(find("weather").glob("MLS-Aura_L2GP-Temperature_*"))), every)


def true_day(find, every=1):
    return truth_of(air_of_day(find, every))


def true_warming(find, draws):
    """The columns north of 45 degrees, each `draws` times over."""
    truth = truth_of(_anchored(find, read_warming(find("weather/ecrad_meridian.nc"))))
    return truth.rows((truth.lat > 45).nonzero()[0].repeat(draws))
