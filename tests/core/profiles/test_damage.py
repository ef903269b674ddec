import baroclim_core as bc
from baroclim_core.notices import UNCODED, code_of
from tests.support.damage import damaged
from tests.support.hard_inputs import newer_kinds
from tests.support.samples import every_format


def test_seeded_damage_never_raises_and_every_reason_and_warning_has_a_code():
    samples = every_format() | newer_kinds()
    for label, content in damaged(samples, 6 * len(samples), seed=1):
        profiles = list(bc.iter_profiles(content))
        assert profiles, label
        for result in map(bc.optimize, profiles):
            notices = [*result.warnings, result.reason] if result.reason else result.warnings
            assert UNCODED not in map(code_of, notices), (label, notices)
