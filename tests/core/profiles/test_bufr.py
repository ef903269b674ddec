import eccodes
import numpy as np
import pytest

import baroclim_core as bc
from baroclim_core.profiles.formats.bufr import eccodes_decoder, usual_decoder
from tests.support import real_data as real
from tests.support.hard_inputs import L1, L2, bufr, signal
from tests.support.samples import WRITERS, example, with_signals

_HEIGHTS = ("impact_altitude", "track")


def messages_in(path):
    with path.open("rb") as stream:
        while handle := eccodes.codes_bufr_new_from_file(stream):
            if eccodes.codes_get_array(handle, "unexpandedDescriptors").tolist() == [310026]:
                yield eccodes.codes_get_message(handle)
            eccodes.codes_release(handle)


def assert_as_eccodes(message, monkeypatch):
    (theirs,) = eccodes_decoder.decode(message, bc.Limits())
    with monkeypatch.context() as patch:
        patch.delattr(eccodes_decoder, "decode")  # so that only the quick way can answer
        (ours,) = bc.iter_profiles(message)
    assert ours.provider.keys() == theirs.provider.keys()
    for name, value in (vars(theirs) | theirs.provider).items():
        found = (vars(ours) | ours.provider)[name]
        if isinstance(value, np.ndarray | float) or (name == "track" and value):
            np.testing.assert_allclose(found, value, rtol=1e-12, atol=1e-11 * (name in _HEIGHTS), err_msg=name)
        elif name != "provider":
            assert found == value


@pytest.mark.parametrize("name", [real.KOMPSAT, real.COSMIC_2, real.FLAGGED])
def test_real_messages_unpack_as_eccodes_has_them(name, monkeypatch):
    messages = list(messages_in(real.real_profiles(name)))
    assert len(messages) == (23 if name == real.KOMPSAT else 1)
    for message in messages:
        assert_as_eccodes(message, monkeypatch)


def test_a_message_of_eccodes_unpacks_as_eccodes_has_it(monkeypatch):
    profile = with_signals(-40e-6)
    profile.bending_angle_l2[:30] = np.nan
    assert_as_eccodes(WRITERS["bufr-310026"](profile), monkeypatch)


def test_levels_with_different_numbers_of_signals_and_a_sub_identifier_unpack_as_eccodes_has_them(monkeypatch):
    lost_low_down = np.where(example().impact_altitude < 12, np.nan, signal(L2))
    signals = {1.5e9: signal(L1), 1.2e9: lost_low_down, 0.0: example().bending_angle}
    assert_as_eccodes(bufr(signals=signals, sub_identifier=104, percentConfidence=0), monkeypatch)


@pytest.mark.parametrize("data", [b"", bytes(50), bytes(500), b"\xff" * 500])
def test_data_that_do_not_add_up_are_left_to_eccodes(data):
    assert usual_decoder.unpack(data) is None
