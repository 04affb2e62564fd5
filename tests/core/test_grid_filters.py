"""Each filter against a field whose parts are known exactly."""

import numpy as np
import pytest
from pyproj import Proj

from lodestone.core import grids
from lodestone.core.errors import InputError
from lodestone.core.geomagnetism import FieldModel, MainField
from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Engine, Prepared, gather
from oracles import Dipoles, cell_centres, relative_error, simple_body, unit

EAST, NORTH = cell_centres(200, 230, 50.0)
INNER = np.s_[30:-30, 30:-30]
PLANE = 50_000 + 0.004 * EAST - 0.002 * NORTH


def wave(length, strike):
    across = EAST * np.cos(np.radians(strike)) - NORTH * np.sin(np.radians(strike))
    return 10 * np.sin(2 * np.pi * across / length + 1)


def separated(values, kind, **options):
    prepared = Prepared(Grid.regular(values, 50.0))
    kernel = grids.separation(prepared, kind, **options)
    return gather(prepared, grids.filter_grid(prepared, kernel)).values


LONG, MIDDLE, SHORT = wave(3700, 20), wave(830, 110), wave(190, 55)


@pytest.mark.parametrize(
    ("kind", "options", "kept"),
    [
        ("low-pass", {"shortest": 1700}, PLANE + LONG),
        ("low-pass", {"shortest": 830}, PLANE + LONG + MIDDLE / 2),
        ("low-pass", {"longest": 400}, PLANE + LONG + MIDDLE),
        ("high-pass", {"longest": 400}, SHORT),
        ("high-pass", {"longest": 830}, SHORT + MIDDLE / 2),
        ("band-pass", {"shortest": 400, "longest": 1700}, MIDDLE),
        ("band-pass", {"shortest": 170, "longest": 212}, 0.964 * SHORT),
        ("band-pass", {"shortest": 400, "longest": 1700, "remove": True}, PLANE + LONG + SHORT),
        ("directional", {"strike": 110, "spread": 15, "longest": 9000}, MIDDLE),
        ("directional", {"strike": 265, "longest": 400}, SHORT / 2),
        ("directional", {"strike": 55, "longest": 400, "remove": True}, PLANE + LONG + MIDDLE),
    ],
)
def test_waves(kind, options, kept):
    result = separated(PLANE + LONG + MIDDLE + SHORT, kind, **options)
    assert np.sqrt(np.mean((result - kept)[INNER] ** 2)) < 0.15


def test_directional_filter_parts_two_dikes():
    a, b = (simple_body(1, EAST - 5500, NORTH - 5000, 200.0, strike) for strike in (30, 110))
    result = separated(a + b, "directional", strike=30)
    assert np.std((result - a)[INNER]) < 0.1 * a[INNER].std()
    assert result + separated(a + b, "directional", strike=30, remove=True) == pytest.approx(
        a + b, abs=1e-3 * np.ptp(a)
    )


def test_regional_of_a_bell_is_a_wider_bell():
    def bell(variance):
        return 1e7 * np.exp(-((EAST - 5e3) ** 2 + (NORTH - 5e3) ** 2) / 2 / variance) / variance

    wider = bell(300**2 + np.log(2) * (2000 / np.pi) ** 2 / 2)
    values = PLANE + bell(300**2)
    assert separated(values, "regional", shortest=2000) == pytest.approx(PLANE + wider, abs=0.05)
    residual = separated(values, "residual", longest=2000)
    assert residual == pytest.approx(bell(300**2) - wider, abs=0.05)


def poles(seed, depth, count):
    """Scattered thin pipes at the pole, whose spectrum is white but for their depth."""
    random, total = np.random.default_rng(seed), 0
    for x, y, size in zip(*random.uniform(-4000, 15_000, (2, count)), random.normal(size=count)):
        total = total + size * depth**3 / ((EAST - x) ** 2 + (NORTH - y) ** 2 + depth**2) ** 1.5
    return total


@pytest.fixture(scope="module")
def storeys():
    noise = 0.3 * np.random.default_rng(0).normal(size=PLANE.shape)
    return 100 * poles(1, 900.0, 300), 10 * poles(2, 120.0, 1500), noise


def test_slopes_give_the_depths_of_two_storeys(storeys):
    found = grids.spectrum(Prepared(Grid.regular(sum(storeys), 50.0)))
    assert found.slopes["depth"][[0, -1]] == pytest.approx([900, 120], rel=0.15)
    assert 120 < found.noise_from < 300


def test_wavelengths_from_the_spectrum(storeys):
    deep, shallow, noise = storeys
    equal = np.log(10 * (900 / 120) ** 2 * np.sqrt(300 / 1500)) / (900 - 120)  # their wavenumber
    kernel = grids.separation(Prepared(Grid.regular(sum(storeys), 50.0)), "regional")
    assert kernel.wavelength == pytest.approx(2 * np.pi / equal, rel=0.15)
    # Half of the shallow field's variance is at longer wavelengths, and no filter can free it.
    assert relative_error(separated(sum(storeys), "residual"), shallow + noise) < 0.8
    assert np.std(separated(sum(storeys), "low-pass") - deep - shallow) < 0.75 * noise.std()


def test_one_storey_has_one_slope_and_is_cut_in_the_middle():
    values = poles(1, 300.0, 1000)
    found = grids.spectrum(Prepared(Grid.regular(values, 50.0)))
    assert found.slopes["depth"] == pytest.approx([300], rel=0.1)
    assert np.var(separated(values, "high-pass")) == pytest.approx(values.var() / 2, rel=0.3)


def test_fractal_rock_is_not_taken_for_depth():
    k = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(400, 50)] * 2)) + 1e-5
    white = np.fft.fft2(np.random.default_rng(0).normal(size=k.shape))
    values = np.fft.ifft2(white * k**-1.45 * np.exp(-100 * k)).real
    slopes = grids.spectrum(Prepared(Grid.regular(values[:300, :300], 50.0))).slopes
    assert slopes["fractal_depth"][-1] == pytest.approx(100, rel=0.1) and slopes["depth"][-1] > 120


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("low-pass", {"shortest": 2}, "in metres"),
        ("low-pass", {"shortest": 200, "longest": 900}, "one wavelength"),
        ("band-pass", {"shortest": 900, "longest": 200}, "more than the shortest"),
        ("directional", {}, "STRIKE"),
        ("notch", {}, "must be one of"),
    ],
)
def test_refusals(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        separated(np.random.default_rng(0).normal(size=(60, 60)), kind, **options)


@pytest.mark.parametrize("magnetization", [None, (-30, 120)])
def test_pseudogravity_is_that_of_the_masses(magnetization):
    spheres, gravity = Dipoles(3, 2000, (250, 500), count=12), 0
    east, north = EAST - 4700, NORTH - 4000
    for (x, y, z), moment in zip(spheres.places, spheres.moments):
        mass = 250 * moment / 100  # a moment of 1 A m² is 100 nT m³
        gravity = (
            gravity + 6.6743e-6 * mass * z / ((east - x) ** 2 + (north - y) ** 2 + z**2) ** 1.5
        )
    prepared = Prepared(
        Grid.regular(PLANE + spheres.field(east, north, 0, (-50, 8), magnetization), 50)
    )
    remanent = magnetization and MainField(*magnetization)
    strips = grids.pseudogravity(prepared, MainField(-50, 8), 250, magnetization=remanent)
    assert np.std((gather(prepared, strips).values - gravity)[INNER]) < 0.04 * gravity[INNER].std()


@pytest.mark.parametrize(("latitude", "longitude"), [(-22, 135), (62, -150)])
def test_reduction_follows_the_main_field(latitude, longitude):
    """Over 2,000 km. Each source is induced by the field above it, and is measured along the field
    at each cell."""
    crs = f"+proj=stere +lat_0={latitude} +lon_0={longitude} +datum=WGS84"
    frame, projection = Frame((250, 250), (-1e6, 8000, 0, 1e6, 0, -8000), crs), Proj(crs)
    east, north = frame.to_map(*np.indices(frame.shape))

    def direction(x, y):
        place = projection(x, y, inverse=True)
        field = MainField.from_igrf(*place, 0.0, 2010.0)
        turn = projection.get_factors(*place).meridian_convergence
        return unit(field.inclination, field.declination - turn)

    along, observed, pole = direction(east, north), 0, 0
    for x, y, z in np.random.default_rng(0).uniform((-8e5, -8e5, 2e4), (8e5, 8e5, 3e4), (60, 3)):
        reach, own = np.array([east - x, north - y, 0 * east - z]), direction(x, y)[:, None, None]
        square = np.sum(reach**2, axis=0)
        a, b, both = (
            np.sum(p * q, axis=0) for p, q in ((along, reach), (own, reach), (own, along))
        )
        observed = observed + z**3 * (3 * a * b / square - both) / square**1.5
        pole = pole + z**3 * (3 * z**2 / square - 1) / square**1.5

    def reduced(field, engine=None):
        prepared = Prepared(Grid(observed, frame), engine)
        return gather(prepared, grids.reduce_to_pole(prepared, field)).values

    followed = reduced(FieldModel(year=2010.0))
    fixed = reduced(MainField.from_igrf(longitude, latitude, 0.0, 2010.0))
    errors = [np.std(result - pole) / pole.std() for result in (followed, fixed)]
    assert errors[0] < 0.04 and errors[0] < errors[1] / 4
    assert reduced(FieldModel(year=2010.0), Engine(memory_limit=1)) == pytest.approx(followed)
