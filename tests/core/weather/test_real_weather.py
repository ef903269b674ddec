import baroclim_core as bc
from tests.support.closed_loop.ionosphere import at_one_hour
from tests.support.closed_loop.scoring import Case, observed
from tests.support.real_data import real_file
from tests.support.real_day import true_day
from tests.support.weather import errors_with, weather_of


def test_every_eighth_profile_of_a_real_day_beats_single_ones_with_an_honest_uncertainty():
    truth = true_day(real_file, every=8)
    profiles = at_one_hour(observed(truth, Case("1 km", 60.0)))  # so that its waves look like day and night
    model = weather_of(profiles)
    assert model.weather.record["offset"]["mean"] == 0
    found = errors_with(truth, profiles, model)
    assert found.score(errors_with(truth, profiles, bc.load())) < 0.9
    assert 0.58 < found.coverage("refractivity") < 0.80
    assert 0.58 < found.coverage("dry_temperature") < 0.80
