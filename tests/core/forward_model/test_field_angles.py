import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import baroclim_core as bc
from baroclim_core.forward_model.field_angles import bending_angles
from baroclim_core.physics.gravity import geometric_altitude
from tests.support import made_fields as made
from tests.support.made_fields import NOON

PLACE = {"lat": 40, "lon": 0, "time": NOON}


def field(top, count=150):
    return made.on_pressure_levels([40, 50], [0, 10], hectopascals=np.geomspace(1000, top, count))


def exact_angle(ray, radius):
    """The simulated air's closed form, by quadrature in s = ln(1000 hPa / p) whose root takes out the pole."""

    def log_index_and_height(s):
        pressure = 1e5 * np.exp(-s)
        temperature, geopotential, humidity = made.air(40, 0, pressure)
        vapour = pressure * humidity / (0.62198 + 0.37802 * humidity)
        excess = 1e-6 * (0.776 * pressure / temperature + 3730 * vapour / temperature**2)
        return np.log1p(excess), (1 + excess) * (radius + geometric_altitude(40.0, geopotential / 9806.65))

    impact = radius + ray
    tangent = brentq(lambda s: log_index_and_height(s)[1] - impact, 0, 20, xtol=1e-14)

    def integrand(root):
        s = tangent + root**2
        slope = (log_index_and_height(s + 1e-5)[0] - log_index_and_height(s - 1e-5)[0]) / 2e-5
        return 2 * root * slope / np.sqrt(log_index_and_height(s)[1] ** 2 - impact**2)

    return -2 * impact * quad(integrand, 0, 4.5, epsrel=1e-6)[0]


def test_moist_air_bends_rays_as_a_quadrature_of_its_closed_form_does():
    rays, radii = np.array([[3, 5, 10, 25], [40, 20.1, 7, 4]]), [6340.0, 6399.0]
    columns = bc.open_fields(field(1e-4, 400)).columns([40, 40], 0, NOON)
    expected = [[exact_angle(ray, radius) for ray in own] for own, radius in zip(rays, radii, strict=True)]
    np.testing.assert_allclose(bending_angles(columns, rays, radius=radii).bending_angle, expected, rtol=5e-4)


def test_a_fields_column_and_the_same_air_as_a_sounding_have_the_same_angles():
    fields = bc.open_fields(field(1))
    air = fields.columns(**PLACE).column(0)
    of_field, of_sounding = (
        bc.forward(**PLACE, **source, levels="3:90:1") for source in ({"fields": fields}, air._asdict())
    )
    np.testing.assert_allclose(of_field.bending_angle, of_sounding.bending_angle, rtol=1e-3)
    np.testing.assert_allclose(of_field.background_share, of_sounding.background_share, atol=0.002)


def test_the_fields_share_falls_to_nothing_at_its_top():
    low, high = (bc.forward(**PLACE, fields=field(top), levels="20:100:0.1") for top in (1, 1e-4))
    depth = low.continued_above - low.impact_altitude
    share = low.field_share.swap_dims(impact_altitude="depth").assign_coords(depth=depth.values)
    # For an exponential, the air within d above a ray gives it erf(sqrt(d / H)) of its angle.
    assert share.sel(depth=[20, 7, -1], method="nearest").values == pytest.approx([0.98, 0.82, 0], abs=0.03)
    np.testing.assert_allclose(low.bending_angle[depth > 20], high.bending_angle[depth > 20], rtol=2e-3)


def test_a_column_with_super_refraction_gives_the_rays_above_it():
    plain = field(1)
    ducted = plain.assign(q=plain.q.where((plain.level < 870) | (plain.latitude > 40), 0.018))
    rays = np.arange(1, 12, 0.25)
    found, expected = (bending_angles(bc.open_fields(one).columns([40, 50], 0, NOON), rays) for one in (ducted, plain))
    first_dry_level = plain.z.sel(latitude=40, longitude=0, level=slice(870, None)).values[0, 0] / 9806.65
    assert found.super_refraction_top[0] == pytest.approx(first_dry_level, abs=0.1)
    assert np.isnan(found.super_refraction_top[1])
    assert np.isfinite(found.bending_angle[0]).tolist() == (rays >= found.lowest_impact_altitude[0]).tolist()
    np.testing.assert_allclose(found.bending_angle[:, rays > 6], expected.bending_angle[:, rays > 6], rtol=3e-3)


def test_a_columns_angles_do_not_depend_on_the_others():
    fields, lats = bc.open_fields(field(1, 30)), np.linspace(40, 50, 7)
    together = bending_angles(fields.columns(lats, 3, NOON), [10, 60]).bending_angle
    alone = [bending_angles(fields.columns(lat, 3, NOON), [10, 60]).bending_angle[0] for lat in lats]
    np.testing.assert_array_equal(together, alone)


def test_lists_of_places_give_a_dimension_and_a_reason_for_each_without_a_column():
    fields = bc.open_fields(field(1, 30))
    found = bc.forward([45, 0], lon=5, fields=fields, levels="10,20")
    assert found.status.values.tolist() == ["ok", "rejected"]
    assert "outside the fields' area" in found.reason.values[1]
    np.testing.assert_array_equal(
        found.bending_angle[0], bc.forward(45, lon=5, fields=fields, levels="10,20").bending_angle
    )
    assert np.isnan(found.bending_angle[1]).all()
