import pytest

import baroclim_core as bc
from baroclim_core.notices import Notice
from tests.support.samples import example, levels_of


@pytest.fixture(scope="package")
def results():
    """Awkward text, a rejection, unreadable input, and a profile without a time."""
    warnings = (Notice("first_code", "-1; a warning with the separator"), "and one without a code")
    profiles = [
        example(id='=SUM(A1;"µ",\n2)', warnings=warnings, receiver="C2E1", transmitter="G05"),
        levels_of(example(id="low"), slice(50)),
        bc.Profile.unreadable(Notice("junk", "it is junk")),
        example(id="007", time=None, month=1, lon=None, warnings=(Notice("radius_assumed", "a fault"),)),
    ]
    return bc.optimize_many(profiles, uncertainty=True, provider=True, kappa=14)
