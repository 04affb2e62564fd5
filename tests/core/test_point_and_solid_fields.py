"""The fields of dipoles, rods, prisms and ellipsoids, against sums of poles and exact solutions."""

import numpy as np
import pytest
from objects import direction, field_of, magnet, pipe

from lodestone.core.bodies.drilling import Ensemble
from lodestone.core.bodies.shapes import Body
from lodestone.core.estimation.calibration import CALIBRATION
from lodestone.core.estimation.kernels import dipole_layer_harmonics
from lodestone.core.physics import points

AROUND = np.random.default_rng(0).normal(size=(12, 3)) * [90, 90, 5]
MOMENT = np.array([0.3, 0.5, -0.8])


def test_dipole_pole_and_rod_are_sums_of_poles():
    at, first, second = AROUND / 30, np.array([-1, 0.5, -1.0]), np.array([2, 0.5, -1.0])
    offset = (at - first).T
    assert (
        pytest.approx(field_of(magnet(first, MOMENT), at), 1e-5) == points.dipole(offset, MOMENT).T
    )
    assert pytest.approx(field_of([(*first, 1)], at)) == points.pole(offset).T
    rod = points.line_of_dipoles(offset, (at - second).T, MOMENT).T
    assert rod == pytest.approx(
        field_of(pipe([first, second], MOMENT), at), abs=2e-3 * abs(rod).max()
    )


def test_a_dipole_of_one_ampere_square_metre_gives_200_nanotesla_on_its_axis():
    assert points.dipole(np.array([[0], [0], [1.0]]), np.array([0, 0, 1.0]))[2] == pytest.approx(
        200
    )


def test_a_strong_field_adds_as_a_vector():
    main, field = direction(60, 10), 60 * AROUND.T
    true = np.linalg.norm(field.T + 50_000 * main, axis=1) - 50_000
    assert points.total_field_anomaly(field, main, 50_000.0) == pytest.approx(true)
    assert points.total_field_anomaly(field, main, np.nan) == pytest.approx(main @ field)


def quadrature(shape, strike, dip, length, width, extent):
    """Gauss's points and their volumes in a body whose top is at zero, from its definition."""
    node, weight = np.polynomial.legendre.leggauss(20)
    (a, b, c), volume = np.meshgrid(*[node] * 3), np.prod(np.meshgrid(*[weight] * 3), axis=0)
    if shape != "dipping prism":  # polar coordinates
        radius, turn = (a + 1) / 2, np.pi * b
        ring = np.sqrt(1 - c**2) if shape in ("sphere", "ellipsoid") else 1
        a, b = ring * radius * np.cos(turn), ring * radius * np.sin(turn)
        volume = volume * np.pi / 2 * radius * ring**2
    along, down = direction(0, strike), direction(dip, strike + 90)
    across = np.cross(along, down)
    at = (
        np.outer(b * length / 2, along)
        + np.outer(a * width / 2, across)
        + np.outer(c * extent / 2, down)
    )
    if shape in ("sphere", "ellipsoid"):
        at[:, 2] -= np.hypot(across[2] * width, down[2] * extent) / 2
    else:  # each slice slides down the dip until it is level
        at += np.outer(extent / 2 - a * width / 2 * across[2] / down[2], down)
    return at, volume.ravel() * length * width * extent / 8


@pytest.mark.parametrize(
    "sizes",
    [
        ("sphere", 0, 90, 80, 80, 80),
        ("ellipsoid", 30, 60, 150, 30, 90),
        ("vertical cylinder", 0, 90, 80, 80, 200),
        ("plunging cylinder", 200, 50, 60, 60, 200),
        ("dipping prism", 120, 125, 150, 30, 120),
    ],
    ids=lambda sizes: sizes[0],
)
def test_a_solid_has_the_field_and_the_volume_of_its_parts(sizes):
    shape, strike, dip, *lengths = sizes
    body, (at, volumes) = Body(shape, 10, 20, -70, *lengths, strike, dip), quadrature(*sizes)
    offset = (AROUND[:, None] - at - [10, 20, -70]).transpose(2, 0, 1)
    true = points.dipole(offset, MOMENT) @ volumes
    assert MOMENT @ body.tensor(AROUND.T) == pytest.approx(true, abs=5e-4 * abs(true).max())
    assert body.volume == pytest.approx(volumes.sum(), 1e-4)
    # The divergence theorem gives the volume only if the faces are closed and turned outward.
    fans = ((face[0], *pair) for face in body.faces() for pair in zip(face[1:], face[2:]))
    assert sum(map(np.linalg.det, fans)) / 6 == pytest.approx(body.volume, 0.02)
    assert np.vstack(body.faces())[:, 2].max() == pytest.approx(-70, abs=0.3)


@pytest.mark.parametrize(
    ("body", "collar", "way", "expected"),
    [
        (("sphere", 0, 0, -100, 100, 100, 100), (30, 0, 0), (90, 0), (110, 190)),
        (("sphere", 0, 0, -100, 100, 100, 100), (51, 0, 0), (90, 0), (np.nan, np.nan)),
        (("vertical cylinder", 0, 0, -100, 100, 100, 300), (30, 30, 0), (90, 0), (100, 400)),
        (("vertical cylinder", 0, 0, -100, 100, 100, 300), (40, 40, 0), (90, 0), (np.nan, np.nan)),
        (("vertical cylinder", 0, 0, -100, 100, 100, 300), (-150, 0, 0), (60, 90), (200, 400)),
        # It dips at 30° to the east, and the hole crosses it at right angles.
        (("dipping prism", 0, 0, 0, 100, 20, 900, 0, 30), (200, 0, 0), (60, 270), (90, 110)),
    ],
)
def test_where_a_hole_enters_and_leaves(body, collar, way, expected, monkeypatch):
    for name in ("outline_shift", "outline_growth", "outline_enlargement"):
        monkeypatch.setattr(CALIBRATION["bodies"], name, 0.0)
    found = Ensemble([Body(*body)]).intersections(np.array(collar, float), direction(*way))
    assert found[:, 0] == pytest.approx(expected, nan_ok=True)


def test_the_covariance_of_a_layer_is_the_transform_of_its_spectrum():
    k, angle = np.meshgrid(np.arange(0.01, 25, 0.02), np.arange(0, 2 * np.pi, np.pi / 90))
    power = k**3 * np.exp(-1.5 * k) * (1 + 0.8 * np.cos(2 * angle)) ** 2
    for distance, way in ((0.0, 0), (0.7, 0), (0.7, 1.0), (2.5, 0.4)):
        true = np.sum(power * np.cos(k * distance * np.cos(angle - way))) / power.sum()
        terms = dipole_layer_harmonics(np.array(distance**2), 1.5, 1.5, 0.8)
        assert np.cos(way * np.array([0, 2, 4])) @ terms == pytest.approx(true, abs=1e-5)
