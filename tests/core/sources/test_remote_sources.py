import pytest

import baroclim_core as bc
from baroclim_core.build.from_archive import read_sources
from baroclim_core.build.settings import BuildSettings
from baroclim_core.sources.period import Period
from baroclim_core.sources.public_archives import day_addresses
from baroclim_core.sources.remote import without_secrets
from tests.support.building import InProcess
from tests.support.remote_archive import remote_archive
from tests.support.samples import WRITERS, example, gzipped, tar_of

JANUARY = Period.parse("2009-01", "2009-01")


def read(source, folder, **options):
    """The ids that were read, and the outcomes of what was not."""
    settings = BuildSettings(sources=[source], checkpoint=folder, **{"period": JANUARY, "every": 15} | options)
    parts = read_sources([source], "reading", settings, InProcess())
    ids = [label[1] for part in parts for segment in part.segments for label in segment.labels()]
    return sorted(ids), sorted(entry.outcome for part in parts for entry in part.passed_over())


def ucar_day(day):
    path = f"/cosmic1/repro2021/level2/2009/{day:03}/atmPrf_repro2021_2009_{day:03}.tar.gz"
    return path, gzipped(tar_of({f"{name}_nc": WRITERS["atmprf"](example(id=f"{day}{name}")) for name in "ab"}))


def test_the_short_spellings_are_the_published_addresses():
    days = {
        source: list(day_addresses(source, JANUARY, 10, None))
        for source in ("ucar:cosmic2/nrt", "aws:metop/romsaf", "aws:champ/jpl/2.0")
    }
    assert [addresses[1] for addresses in days.values()] == [
        "https://data.cosmic.ucar.edu/gnss-ro/cosmic2/nrt/level2/2009/011/atmPrf_nrt_2009_011.tar.gz",
        "s3://gnss-ro-data/contributed/v1.1/romsaf/metop/refractivityRetrieval/2009/01/11/",
        "s3://gnss-ro-data/contributed/v2.0/gnssro_champ_jpl_l2a/2009/01/11/",
    ]
    with pytest.raises(bc.ParameterError, match="first and last"):
        list(day_addresses("ucar:cosmic1", Period(), 1, None))


def test_http_days_survive_a_dropped_connection_and_a_missing_day(tmp_path):
    with remote_archive(dict([ucar_day(1), ucar_day(16)])) as server:
        server.drops[ucar_day(16)[0]] = 1
        assert read("ucar:cosmic1", tmp_path, mirror=server.url) == (["16a", "16b", "1a", "1b"], ["missing"])
        server.files.update([ucar_day(31)])
        assert read("ucar:cosmic1", tmp_path, mirror=server.url) == (["16a", "16b", "1a", "1b", "31a", "31b"], [])
    assert [server.downloads[ucar_day(day)[0]] for day in (1, 16, 31)] == [1, 2, 1]


def test_a_day_that_stays_out_of_reach_is_listed_and_fetched_next_time(tmp_path):
    with remote_archive(dict([ucar_day(1)])) as server:
        server.refusals[ucar_day(1)[0]] = [(503, {})] * 2
        assert read("ucar:cosmic1", tmp_path, mirror=server.url, every=31, retries=1) == ([], ["not_fetched"])
        assert read("ucar:cosmic1", tmp_path, mirror=server.url, every=31, retries=1) == (["1a", "1b"], [])


def test_an_http_folder_is_walked(tmp_path):
    with remote_archive(dict([ucar_day(1), ucar_day(2)])) as server:
        assert read(f"{server.url}/cosmic1/", tmp_path) == (["1a", "1b", "2a", "2b"], [])


@pytest.mark.parametrize(
    ("source", "not_read"),
    [("aws:cosmic1", ["missing"] * 2), ("s3://gnss-ro-data/contributed", []), ("s3://gnss-ro-data/**/*.nc", [])],
)
def test_s3_is_read_anonymously_through_paged_listings(tmp_path, source, not_read):
    day = "/gnss-ro-data/contributed/v1.1/ucar/cosmic1/refractivityRetrieval/2009/01/16"
    files = {f"{day}/{number}.nc": WRITERS["aws-1.1"](example(transmitter=f"G0{number}")) for number in range(5)}
    with remote_archive(files) as server:
        server.drops[f"{day}/3.nc"] = 1
        ids, outcomes = read(source, tmp_path, storage_options={"endpoint_url": server.url})
    assert (len(set(ids)), len(ids), outcomes) == (5, 5, not_read)
    assert (server.downloads.total(), server.signed) == (6, False)


def test_a_password_is_kept_out_of_logs_and_models():
    assert without_secrets("https://me:secret@example.org/day.tar?token=secret") == "https://example.org/day.tar"
