import numpy as np

import baroclim_core as bc
from baroclim_core.notices import UNCODED, code_of
from tests.support.damage import damaged
from tests.support.giving_back import given_back
from tests.support.hard_inputs import newer_kinds
from tests.support.samples import WRITERS, every_format, example


def test_seeded_damage_never_raises_and_every_reason_and_warning_has_a_code():
    samples = every_format() | newer_kinds()
    for label, content in damaged(samples, 6 * len(samples), seed=1):
        profiles = list(bc.iter_profiles(content))
        assert profiles, label
        for result in map(bc.optimize, profiles):
            notices = [*result.warnings, result.reason] if result.reason else result.warnings
            assert UNCODED not in map(code_of, notices), (label, notices)


def test_a_damaged_file_is_refused_with_a_code_or_comes_back_with_its_observation():
    plain = {name: write(example()) for name, write in WRITERS.items() if name not in ("json", "csv", "bufr-310226")}
    samples = plain | {f"{name}, given back": given_back(content).content for name, content in plain.items()}
    came_back = 0
    for label, content in damaged(samples, 4 * len(samples), seed=2):
        given = given_back(content)
        assert UNCODED not in given.batch.reasons, label
        assert given.files or given.batch.unreadable, label
        for file in given.files.values():
            came_back += 1
            for before, after in zip(bc.iter_profiles(content), bc.iter_profiles(file), strict=True):
                np.testing.assert_array_equal(after.bending_angle, before.bending_angle, err_msg=label)
    assert came_back > len(samples)
