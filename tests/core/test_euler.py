import numpy as np
import pytest
from objects import direction, field_of, magnet
from scipy import ndimage

from ground import KINDS, Ground
from lodestone.core.arrays import length, rows, stack
from lodestone.core.errors import InputError
from lodestone.core.euler import Settings, deconvolve_grid
from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Engine, Prepared
from oracles import simple_body
from scoring import euler_on_body


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("index", range(4))
def test_simple_bodies_in_noise(index, seed):
    found, depth = euler_on_body(index, seed)
    assert set(found["structural_index"]) == {index}
    assert np.median(found["depth"]) == pytest.approx(depth, rel=0.05)
    assert np.all(np.abs(found["depth"] - depth) < 3 * found["depth_err"])
    assert found["aside"].max() < 0.2 * depth
    if index > 1:
        assert length(found) == 1 and np.isnan(found["strike"]).all()
    else:
        assert set(found["lineament"]) == {1} and np.median(np.abs(found["turned"])) < 2


def test_windows_solve_eulers_equation():
    north, east = 50.0 * np.mgrid[40:-40:-1, -40:40]
    tables, grid = [], Grid.regular(simple_body(3, east, north, 300.0), 50)
    deconvolve_grid(Prepared(grid), on_solutions=tables.append)
    found = stack(tables)
    assert len(set(found["window"])) > 1
    near = rows(found, np.argsort(found["fit_err"])[:30])
    assert set(near["structural_index"]) == {3}
    assert np.median([near["x"], near["y"], near["depth"]], axis=1) == pytest.approx(
        [2025, 1975, 300], abs=3
    )


@pytest.mark.parametrize("index", [2, 3])
def test_a_weaker_body_three_depths_away_is_no_flank(index):
    north, east = 50.0 * np.mgrid[50:-50:-1, -50:50]
    values = simple_body(index, east, north, 300.0) + np.random.default_rng(0).normal(
        0, 0.1, east.shape
    )
    values += 0.6 * simple_body(index, east - 900, north, 300.0)
    found = deconvolve_grid(Prepared(Grid.regular(values, 50)))
    assert np.sort(found["x"]) == pytest.approx([2525, 3425], abs=30)
    assert found["depth"] == pytest.approx([300, 300], rel=0.05)


def test_a_wrong_index_gives_no_sure_depth():
    found, depth = euler_on_body(1, 0, Settings(structural_index=0))
    assert np.all(np.abs(found["depth"] - depth) < 2.5 * found["depth_err"])
    assert set(found["structural_index"]) <= {0} and not set(found["quality"]) & set("AB")
    found, depth = euler_on_body(1, 0, Settings(structural_index=1))
    assert np.median(found["depth"]) == pytest.approx(depth, rel=0.05)


def test_depth_limits():
    assert not length(euler_on_body(3, 0, Settings(max_depth=100))[0])
    for bad in ({"structural_index": 0.5}, {"min_depth": 5, "max_depth": 5}):
        with pytest.raises(InputError):
            Settings(**bad)


@pytest.fixture(scope="module")
def ground():
    made = Ground(1, KINDS["weak country rock"])
    return made, made.grid(50.0)


def check(ground, x, y, found, least):
    sure = np.isin(found["quality"], ["A", "B"])
    true = ground.depth(x, y)[sure]
    miss = np.abs(found["depth"][sure] - true)
    assert sure.sum() >= least and np.median(miss / true) < 0.08
    assert np.mean(miss < 2 * found["depth_err"][sure]) > 0.8


@pytest.mark.slow
def test_ground_with_holes_in_and_out_of_core(ground):
    made, values = ground[0], ground[1].copy()
    row, column = np.indices(values.shape)
    values[(np.hypot(row - 70, column - 100) < 22) | (row + column < 60) | (column == 180)] = np.nan
    grid = Grid.regular(values, 50.0)
    found = deconvolve_grid(Prepared(grid))
    check(made, found["x"], found["y"], found, 30)
    cells = np.round(grid.frame.to_cell(found["x"], found["y"])).astype(int)
    assert np.isfinite(values[tuple(cells)]).all()
    small = Prepared(grid, Engine(memory_limit=0.5))
    assert deconvolve_grid(small)["depth"] == pytest.approx(found["depth"])
    assert "out of core" in str(small.notes.choices)


def test_ground_in_degrees_with_oblong_cells(ground):
    made, values = ground[0], ground[1][:, ::2]
    east, north = 1 / 55_800, 1 / 111_412  # degrees a metre at 60° N
    transform = (20 - 25 * east, 100 * east, 0, 60 + 4000 * north, 0, -50 * north)
    found = deconvolve_grid(Prepared(Grid(values, Frame(values.shape, transform, "EPSG:4326"))))
    check(made, (found["x"] - 20) / east, (found["y"] - 60) / north + 4000, found, 25)


@pytest.mark.parametrize("kind", ["noise", "plane", "constant"])
def test_no_source_in_a_grid_without_one(kind):
    noise, plane = np.random.default_rng(0).normal(size=(150, 150)), np.indices((150, 150))[0] * 1.0
    prepared = Prepared(Grid.regular({"noise": noise, "plane": plane}.get(kind, 0 * noise + 7), 50))
    assert not length(deconvolve_grid(prepared)) and "No source" in prepared.notes.warnings[-1]


def test_small_grid_is_refused():
    with pytest.raises(InputError, match="too small: 40 x 12"):
        deconvolve_grid(Prepared(Grid.regular(np.eye(12, 40), 50)))


def ramp(east, north):
    return sum(simple_body(0, east - x, north, 150.0) for x in np.linspace(-200, 200, 15))


def slab(east, north):
    return sum(sign * simple_body(0, east, north, z) for sign, z in ((1, 150.0), (-1, 450.0)))


def swarm(east, north):
    return sum(simple_body(1, east - x, north, 150.0) for x in (-900, -480, -130, 270, 720))


def twins(east, north):
    return sum(simple_body(1, east - x, north, 150.0) for x in (-100, 100))


@pytest.mark.parametrize("make", [ramp, slab, swarm, twins])
def test_bodies_that_pass_for_others_get_no_sure_wrong_depth(make):
    north, east = 25.0 * np.mgrid[60:-60:-1, -60:60]
    values = make(east, north)
    values += 0.003 * np.ptp(values) * np.random.default_rng(0).normal(size=values.shape)
    found = deconvolve_grid(Prepared(Grid.regular(values, 25)))
    sure = rows(found, np.isin(found["quality"], ["A", "B"]))
    assert length(found) and (length(sure) or make is twins)
    assert np.all(np.abs(sure["depth"] - 150) < 2.5 * sure["depth_err"])


def test_a_cylinder_alone_is_one():
    north, east = 25.0 * np.mgrid[60:-60:-1, -60:60]
    values = (4e6 * (1 + 0.5j) / (east + 0.3 * north + 200j * np.hypot(1, 0.3)) ** 2).real
    values += np.random.default_rng(0).normal(size=values.shape)
    found = deconvolve_grid(Prepared(Grid.regular(values, 25)))
    assert set(found["shape"]) == {"cylinder"}
    assert found["depth"] == pytest.approx(200, rel=0.03)


def dipole_grid(seed, depth, spoil):
    """A remanent dipole under the middle of 80 by 80 cells of 10 m, read at displaced places."""
    random = np.random.default_rng(seed)
    main = direction(random.uniform(-80, 80), 5)
    north, east = 10.0 * np.mgrid[79:-1:-1, 0:80]
    moved = np.array([east, north, 0 * east]) + spoil(random)
    poles = magnet(np.array([403, 396, -depth]), random.normal(size=3))
    values = (field_of(poles, moved.reshape(3, -1).T) @ main).reshape(east.shape)
    return Grid.regular(100 * values / abs(values).max() + 0.5 * random.normal(size=east.shape), 10)


@pytest.mark.slow
def test_a_dipole_is_no_pipe_though_its_lines_are_misplaced():
    def wander(random):
        return 12 * ndimage.gaussian_filter(random.normal(size=(3, 80, 80)), (0, 6, 0.7))

    misses = []
    for seed in range(12):
        found = deconvolve_grid(Prepared(dipole_grid(seed, 60, wander)))
        own = np.hypot(found["x"] - 408, found["y"] - 401).argmin()
        assert abs(found["depth"][own] - 60) < 3 * found["depth_err"][own]
        misses.append(found["depth"][own] / 60 - 1)
    assert np.sum(np.abs(misses) < 0.1) >= 10


@pytest.mark.parametrize("seed", range(6))
def test_a_reversed_ring_complex_is_found(seed):
    random, main = np.random.default_rng(seed), direction(-28, -20)
    ring = 70 * np.exp(2j * np.pi * random.uniform(size=40)) * random.uniform(0.7, 1.2, 40)
    moments = random.lognormal(0, 1, 40)[:, None] * (-main + 0.5 * random.normal(size=(40, 3)))
    poles = [
        p for at, m in zip(ring, moments) for p in magnet(np.array([at.real, at.imag, -25]), m)
    ]
    north, east = 10.0 * np.mgrid[59.5:-60:-1, -59.5:60]
    values = (
        field_of(poles, np.column_stack([east.ravel(), north.ravel(), 0 * east.ravel()])) @ main
    )
    geology = ndimage.gaussian_filter(random.normal(size=east.shape), 2)
    values = 500 * values.reshape(east.shape) / abs(values).max() + 8 * geology / geology.std()
    found = deconvolve_grid(Prepared(Grid.regular(values, 10)))
    own = rows(found, np.isnan(found["strike"]))
    assert len(own["x"]) and np.hypot(own["x"] - 600, own["y"] - 600).max() < 110
    assert np.all(own["quality"][own["shape"] == "irregular"] == "D")
