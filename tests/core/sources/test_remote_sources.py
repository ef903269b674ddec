"""Remote sources in a build: what could not be fetched is listed, and a rerun adds it."""

from baroclim_core.means.settings import BuildSettings
from baroclim_core.sources.period import Period
from tests.support.building import gathered
from tests.support.remote_archive import remote_archive
from tests.support.samples import WRITERS, example, gzipped, tar_of

JANUARY = Period.parse("2009-01", "2009-01")


def read(source, folder, **options):
    """The ids that were read, and the outcomes of what was not."""
    settings = BuildSettings(sources=[source], checkpoint=folder, **{"period": JANUARY, "every": 15} | options)
    parts = gathered(settings).profiles
    ids = [label[1] for part in parts for segment in part.segments for label in segment.labels()]
    return sorted(ids), sorted(entry.outcome for part in parts for entry in part.passed_over())


def ucar_day(day):
    path = f"/cosmic1/repro2021/level2/2009/{day:03}/atmPrf_repro2021_2009_{day:03}.tar.gz"
    return path, gzipped(tar_of({f"{name}_nc": WRITERS["atmprf"](example(id=f"{day}{name}")) for name in "ab"}))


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
