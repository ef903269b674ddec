from datetime import date

import pytest

import baroclim_core as bc
from baroclim_core.sources.period import Period
from baroclim_core.sources.public_archives import AWS, UCAR, day_addresses

NEW_YEAR = Period.parse("2015-12-31", "2016-01-01")


@pytest.mark.parametrize(
    ("source", "folder", "stream"),
    [
        ("ucar:cosmic1", "cosmic1/repro2021", "repro2021"),
        ("ucar:cosmic1/repro2013", "cosmic1/repro2013", "repro2013"),
        ("ucar:COSMIC-2", "cosmic2/nrt", "nrt"),
        ("ucar:champ", "champ/repro2016", "repro2016"),
        ("ucar:metopb", "metopb/postProc", "postProc"),
        ("ucar:tsx", "tsx/postProc", "postProc"),
        ("ucar:spire", "spire/noaa/nrt", "nrt"),
        ("ucar:spire/nasa/postProc", "spire/nasa/postProc", "postProc"),
        ("ucar:planetiq", "planetiq/noaa/postProc", "postProc"),
        ("ucar:planetiq/nrt", "planetiq/noaa/nrt", "nrt"),
    ],
)
def test_each_mission_has_its_published_stream(source, folder, stream):
    _, address = day_addresses(source, NEW_YEAR, 1, None)
    assert address == f"{UCAR}/{folder}/level2/2016/001/atmPrf_{stream}_2016_001.tar.gz"


def test_metop_before_2016_is_the_reprocessing():
    address, _ = day_addresses("ucar:metopb", NEW_YEAR, 1, None)
    assert address == f"{UCAR}/metopb/repro2016/level2/2015/365/atmPrf_repro2016_2015_365.tar.gz"


def test_aws_days_are_folders():
    assert [next(day_addresses(source, NEW_YEAR, 1, None)) for source in ("aws:metop/romsaf", "aws:champ/jpl/2.0")] == [
        f"{AWS}/contributed/v1.1/romsaf/metop/refractivityRetrieval/2015/12/31/",
        f"{AWS}/contributed/v2.0/gnssro_champ_jpl_l2a/2015/12/31/",
    ]


def test_an_archive_needs_both_ends_of_a_period():
    with pytest.raises(bc.ParameterError, match="first and last"):
        list(day_addresses("ucar:cosmic1", Period.parse("2009-01", None), 1, None))


def test_a_period_takes_months_and_days():
    period = Period.parse("2008-02-20", "2008-02")
    assert list(period.days(9)) == [date(2008, 2, 20), date(2008, 2, 29)]
    assert (str(period), str(Period.parse("2008-2", "2008-3"))) == ("2008-02-20 to 2008-02-29", "2008-02 to 2008-03")
    assert Period.parse("1970-01-02", "1970-01-02").timestamps == (86400, 2 * 86400)


@pytest.mark.parametrize(("first", "last"), [("2009-02-30", None), ("2009", None), ("2009-01-02", "2009-01-01")])
def test_a_period_that_cannot_be_is_refused(first, last):
    with pytest.raises(bc.ParameterError):
        Period.parse(first, last)
