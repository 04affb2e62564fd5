"""Reductions at low latitudes, microlevelling, gain control and edge maps, against exact fields."""

import numpy as np
import pytest

from lodestone.core import grids
from lodestone.core.errors import InputError
from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from lodestone.core.grids.edges import ternary
from lodestone.core.physics import Quantity
from oracles import Dipoles, cell_centres, line_errors, prism_anomaly, relative_error

EAST, NORTH = cell_centres(160, 160, 50.0)
SOURCES = Dipoles(3, 8000, (200, 600), count=20)
SOURCES.places[:, :2] = np.random.default_rng(3).uniform(2200, 5800, (20, 2))
NOISE = np.random.default_rng(0).normal(size=(160, 160))


def apply(operation, values, *arguments, quantity=None, **options):
    prepared = grids.Prepared(
        values if isinstance(values, Grid) else Grid.regular(values, 50.0, quantity=quantity)
    )
    return grids.gather(prepared, operation(prepared, *arguments, **options))


def measured(inclination):
    values = SOURCES.field(EAST, NORTH, field=(inclination, -15))
    return values + 0.02 * values.std() * NOISE


@pytest.mark.parametrize(("inclination", "most"), [(0, 0.35), (10, 0.1), (-30, 0.04)])
def test_stabilised_reduction_to_the_pole(inclination, most):
    true, field = SOURCES.field(EAST, NORTH, field=(90, 0)), MainField(inclination, -15)
    stable, plain = (
        apply(grids.reduce_to_pole, measured(inclination), field, stabilise=on).values - true
        for on in (True, False)
    )
    assert stable.std() < most * true.std() and np.diff(stable).std() < 0.8 * np.diff(plain).std()


def test_a_dike_along_the_declination_is_not_taken_for_noise():
    low, true = (
        prism_anomaly(EAST, NORTH, (3980, 4020, -1e6, 1e6), (200, 1e5), f)
        for f in ((30, 0), (90, 0))
    )
    found = apply(grids.reduce_to_pole, low + 0.02 * NOISE, MainField(30, 0)).values
    assert np.ptp(found.mean(axis=0)) == pytest.approx(np.ptp(true), rel=0.05)


def test_waves_shorter_than_the_lines_can_show_are_not_amplified():
    """Only lines that run along the declination fail to sample the waves that it amplifies."""
    ripple = np.sin(2 * np.pi * EAST / 900) + 0 * NORTH
    values = SOURCES.field(EAST, NORTH, field=(30, 0)) + 0.2 * ripple
    gains = []
    for azimuth in (0.0, 90.0):
        lines = Quantity(line_spacing=500.0, line_azimuth=azimuth)
        found, clean = (
            apply(grids.reduce_to_pole, v, MainField(30, 0), quantity=lines).values
            for v in (values, values - 0.2 * ripple)
        )
        gains.append(np.mean((found - clean) * ripple) / 0.1)
    assert gains[0] == pytest.approx(1, abs=0.1) and gains[1] > 2.5  # of an exact gain of 4


@pytest.mark.parametrize("inclination", [0, 10, -30, 70])
def test_reduction_to_the_equator(inclination):
    found = apply(grids.reduce_to_equator, measured(inclination), MainField(inclination, -15))
    true = SOURCES.field(EAST, NORTH, field=(0, -15))
    assert np.std(found.values - true) < 0.04 * true.std()
    assert (found.quantity.inclination, found.quantity.declination) == (0, -15)


def test_a_grid_at_the_equator_goes_on_to_the_pole_but_not_back():
    equator = apply(grids.reduce_to_equator, measured(10), MainField(10, -15))
    pole = apply(grids.reduce_to_pole, equator, MainField(10, -15))
    true = SOURCES.field(EAST, NORTH, field=(90, 0))
    assert np.corrcoef(pole.values.ravel(), true.ravel())[0, 1] > 0.9
    with pytest.raises(InputError, match="reduced to the pole"):
        apply(grids.reduce_to_equator, pole, MainField(10, -15))


@pytest.mark.parametrize("azimuth", [90, 0, 35])
def test_microlevelling_finds_the_stripes_and_spares_the_anomalies(azimuth):
    clean, stripes = SOURCES.field(EAST, NORTH), 3 * line_errors((160, 160), azimuth, 4)
    clean[:30, :30] = np.nan
    found, removed = (
        apply(grids.microlevel, clean + stripes, removed=r).values for r in (False, True)
    )

    def roughness(values):
        return np.hypot(*(np.nanstd(np.diff(values, 2, axis)) for axis in (0, 1)))

    assert roughness(found - clean) < 0.45 * roughness(stripes)
    assert np.nanstd(found - clean) < 0.85 * stripes.std()
    assert np.allclose(found + removed, clean + stripes, atol=1e-3, equal_nan=True)


def test_microlevelling_needs_stripes_or_their_direction():
    with pytest.raises(InputError, match="No stripes stand out"):
        apply(grids.microlevel, NOISE)
    clean = SOURCES.field(EAST, NORTH) + 0.1 * NOISE
    assert relative_error(apply(grids.microlevel, clean, 90, 200).values, clean) < 0.02


def test_gain_control_equalises_anomalies():
    envelope = np.geomspace(1, 30, 160)
    values = 50_000 + envelope * np.sin(2 * np.pi * NORTH / 400)
    sizes = apply(grids.gain_control, values, 1000).values[20:-20].std(axis=0)
    assert sizes[20] == pytest.approx(sizes[140], rel=0.35) and 0.7 < sizes[140] < 1.2


def test_edge_maps_match_the_exact_derivatives():
    def angles(east, north):
        x, y, z = (SOURCES.slope(east, north, way) for way in np.eye(3))
        return np.arctan2(z, np.hypot(x, y)), np.sqrt(x**2 + y**2 + z**2)

    tilt, signal = angles(EAST, NORTH)
    slopes = (
        angles(EAST + a, NORTH + b)[0] - angles(EAST - a, NORTH - b)[0]
        for a, b in ((0.5, 0), (0, 0.5))
    )
    exact = [90 - np.abs(np.degrees(tilt)), np.cos(tilt), np.hypot(*slopes)]
    prepared = grids.Prepared(Grid.regular(SOURCES.field(EAST, NORTH), 50.0))
    ((_, maps),) = grids.edge_maps(prepared, ["tdx", "theta", "tilt_gradient"])
    strong = signal > np.percentile(signal, 80)
    for found, true in zip(maps, exact):
        assert np.median(np.abs(found - true)[strong]) < 0.01 * np.median(true[strong])
    ((_, colours),) = ternary(prepared)
    assert np.min(colours) >= 0 and np.max(colours) <= 255.001
    assert colours[2][strong] == pytest.approx(255 * (tilt[strong] / np.pi + 0.5), abs=3)
