import pytest

from baroclim_core.units import conversion, known_units


@pytest.mark.parametrize(
    ("kind", "ours", "spellings", "ten_of_them"),
    [
        ("temperature", "K", ["°C", "ºC", "℃", "degC", "degrees_Celsius", "deg C", "Celsius", "C"], 283.15),
        ("temperature", "degC", ["K", "kelvin", "degK", "degrees K"], -263.15),
        ("pressure", "Pa", ["hPa", "mb", "millibars", "Hectopascals"], 1000),
        ("pressure", "hPa", ["kPa"], 100),
        ("geopotential", "m", ["m**2 s**-2", "m² s⁻²", "m^2/s^2", "J/kg", "J kg-1"], 1.0197162),
        ("geopotential", "km", ["gpm", "geopotential metres", "geopotential_meters", "m"], 0.01),
        ("angle", "rad", ["µrad", "μrad", "urad", "microradians"], 1e-5),
        ("angle", "rad", ["°", "degrees_north", "deg E"], 0.17453293),
        ("mass ratio", "kg/kg", ["g/kg", "g kg**-1"], 0.01),
        ("share", "1", ["%", "percent"], 0.1),
    ],
)
def test_a_unit_has_its_size_in_every_spelling_and_in_both_directions(kind, ours, spellings, ten_of_them):
    for spelling in spellings:
        found = conversion(kind, spelling, ours)
        assert found.to_ours(10.0) == pytest.approx(ten_of_them), spelling
        assert found.to_theirs(ten_of_them) == pytest.approx(10), spelling


@pytest.mark.parametrize(("kind", "label"), [("length", "gpm"), ("length", ""), ("pressure", "psi"), ("angle", "°C")])
def test_a_unit_of_another_kind_is_unknown(kind, label):
    assert conversion(kind, label, known_units(kind).split()[0].strip(",")) is None
