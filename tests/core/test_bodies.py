"""One body under an anomaly, on bodies that are made of small cubes or of poles."""

import numpy as np
import pytest
from objects import INTENSITY, direction, field_of, magnet
from orebodies import FAMILIES, OreBody

from lodestone.core.bodies import Hole, Settings, fit_body
from lodestone.core.bodies.settings import parse_limits
from lodestone.core.errors import InputError
from lodestone.core.formats.raster import RasterFile
from lodestone.core.formats.surveys import Options
from lodestone.core.geomagnetism import FieldModel, MainField
from lodestone.core.grid import Grid
from lodestone.core.notes import Notes
from lodestone.core.physics import Quantity
from lodestone.core.survey import read_survey
from scoring import body_of, drilled, surveyed

FIELD, WAY = MainField(-50, 5, INTENSITY), direction(20, 120)
NORTH, EAST = 40.0 * np.mgrid[20:-21:-1, -20:21]
ALL, ROUND = (-801, -801, 801, 801), ["sphere"]


def anomaly(cubes, x=EAST, y=NORTH, z=0.0):
    """That of rows of a centre and a moment along `WAY`, with 1 nT of noise and a regional."""
    poles = [pole for *at, moment in cubes for pole in magnet(np.array(at), moment * WAY, 0.1)]
    at = np.array(np.broadcast_arrays(x, y, z)).reshape(3, -1).T
    total = np.linalg.norm(field_of(poles, at) + INTENSITY * direction(-50, 5), axis=1)
    return total.reshape(x.shape) + 0.01 * x + np.random.default_rng(0).normal(size=x.shape)


def fitted(values, extent=ALL, quantity=None, **settings):
    grid, notes = Grid.regular(values, 40, origin=(-800, -800), quantity=quantity), Notes()
    found = fit_body(grid, extent, FIELD, Settings(**{"height": 50, **settings}), notes=notes)
    return (
        found,
        {name: column[0] for name, column in found.table.items()},
        " ".join(notes.warnings),
    )


def sphere(x=0, y=0, depth=200):
    """Its radius is 70 m at 4 A/m."""
    return [(x, y, -depth, 4 * 4 / 3 * np.pi * 70**3)]


@pytest.fixture(scope="module")
def sheet():
    """It has 3 A/m, is 400 m long and 50 m thick, strikes north, and dips 60° east from 120 m."""
    along, across, down = np.mgrid[-187.5:200:25, -12.5:25:25, 12.5:300:25].reshape(3, -1)
    x, z = across / np.sin(np.pi / 3) + down / 2, -120 - down * np.sin(np.pi / 3)
    return anomaly(np.column_stack([x, along, z, np.full(len(x), 3 * 25.0**3)]))


def test_a_dipping_remanent_sheet(sheet):
    found, best, warnings = fitted(sheet, elevation=400)
    assert best["shape"] == "dipping prism" and not warnings and best["quality"] < "C"
    truth = {"depth": 120, "length": 400, "width": 50, "extent": 300, "moment": 1.8e7}
    for name, value in truth.items():
        assert best[name] == pytest.approx(value, abs=2 * best[f"{name}_err"]), name
    assert best["depth"] == pytest.approx(120, 0.08) and best["top"] == pytest.approx(
        400 - best["depth"]
    )
    assert [best["true_dip"], best["dip_direction"]] == pytest.approx([60, 90], abs=5)
    assert [best["mag_inc"], best["mag_dec"]] == pytest.approx([20, 120], abs=4)
    assert "volume against magnetization" in best["unresolved"]
    calculated, residual = found.maps()
    assert calculated.frame.shape == sheet.shape and residual.values.std() == pytest.approx(1, 0.15)
    # From the hanging wall, this hole crosses the middle of the sheet's dip at right angles to it.
    said = found.score(Hole(75 + 200 * np.sqrt(3), 0, 270, -30))
    assert said["probability"] > 0.9 and said["hit_depth"] == pytest.approx(
        375, abs=2 * said["hit_err"]
    )
    assert found.score(Hole(-300, 0))["probability"] < 0.05
    assert found.score(Hole(0, 0, length=30))["probability"] < 0.05
    assert found.score(found.propose_hole())["probability"] > 0.9
    assert found.propose_hole(-60).dip == 60


@pytest.mark.slow
def test_limits_fix_and_bound_and_their_conflict_is_told(sheet):
    limits = parse_limits("magnetization = 3; dip = 50 to 70, strike=-20..20; mag_inc=20")
    _, best, warnings = fitted(sheet, shapes=["dipping prism", "sphere"], limits=limits)
    assert not warnings and best["probability"] == 1
    assert [best["magnetization"], best["mag_inc"]] == pytest.approx([3, 20])
    assert best["mag_err"] < 1e-9 and best["width"] == pytest.approx(50, 0.1)
    _, best, warnings = fitted(sheet, shapes=["dipping prism"], limits=parse_limits("depth > 150"))
    assert best["depth"] == pytest.approx(150) and best["quality"] == "D"
    assert "conflict with LIMITS" in warnings


def test_a_sphere_has_a_sure_centre_and_an_unsure_top():
    _, best, _ = fitted(anomaly(sphere()), shapes=ROUND)
    assert best["centre_depth"] == pytest.approx(200, 0.02) and best["depth_err"] > 15
    assert best["moment"] == pytest.approx(sphere()[0][3], 0.05)
    assert "volume against magnetization" in best["unresolved"]
    _, best, _ = fitted(anomaly(sphere()), shapes=ROUND, limits={"magnetization": (4, 4)})
    assert best["depth"] == pytest.approx(130, 0.02) and best["quality"] == "A"


def test_ground_below_the_body_is_told():
    _, best, warnings = fitted(anomaly(sphere()), shapes=ROUND, height=190)
    assert "height of the ground" in warnings and best["quality"] == "D"


def test_a_continued_grid_gives_depths_below_the_sensor():
    _, best, _ = fitted(anomaly(sphere(), z=60), quantity=Quantity(height=60), shapes=ROUND)
    assert best["centre_depth"] == pytest.approx(200, 0.03)
    with pytest.raises(InputError, match="neither reduced"):
        fitted(anomaly(sphere()), quantity=Quantity().reduced_to_pole())


def test_lines_draped_over_a_slope():
    y, x = np.mgrid[-700:701:100, -800:800:10].reshape(2, -1).astype(float)
    table = {"line": y, "x": x, "y": y, "elevation": 300 + 0.2 * x}
    survey = surveyed({**table, "value": anomaly(sphere(), x, y, 0.2 * x)})
    found = fit_body(survey, ALL, FIELD, Settings(ROUND), ground=lambda u, v: 250 + 0.2 * u)
    best = {name: column[0] for name, column in found.table.items()}
    assert [best["u"], best["v"]] == pytest.approx([0, 0], abs=4)
    assert best["top"] - best["width"] / 2 == pytest.approx(100, abs=4)
    assert best["depth"] - best["below_ground"] == pytest.approx(50, abs=8)
    hole = found.propose_hole(60)
    assert found.score(hole)["ends"][0, 2] == pytest.approx(250 + 0.2 * hole.u, abs=0.5)
    assert np.nanstd(found.maps()[1].values) < 1.2


@pytest.mark.slow
def test_no_hole_is_promised_between_two_bodies():
    values = anomaly(sphere(-100) + sphere(100))
    found, _, warnings = fitted(values, limits={"magnetization": (4, 4)}, shapes=["dipping prism"])
    assert "Two separate bodies" in warnings and found.score(Hole(0, 0))["probability"] < 0.6
    assert abs(found.propose_hole().u) == pytest.approx(100, abs=50)


def test_an_anomaly_at_the_edge_is_told():
    assert "cut off by the edge" in fitted(anomaly(sphere(800)), shapes=ROUND)[2]


@pytest.mark.parametrize(
    ("values", "extent", "message"),
    [
        (anomaly([]), ALL, "No anomaly"),
        (0 * EAST + 5, ALL, "No anomaly"),
        (0.1 * EAST, ALL, "No anomaly"),
        (np.nan * EAST, ALL, "holds 0 usable"),
        (anomaly(sphere()), (900, 0, 1000, 100), "no cell"),
        (anomaly(sphere()), (-50, -50, 50, 50), "holds 9 usable"),
        (anomaly(sphere()), (-801, -10, 801, 10), "along one line"),
        (anomaly(sphere()), (0, 0, 0, 0), "must have an area"),
    ],
)
def test_an_extent_without_an_anomaly_is_refused(values, extent, message):
    with pytest.raises(InputError, match=message):
        fitted(values, extent, shapes=ROUND)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dip 60", "cannot be read"),
        ("magnetization = 2,5", "cannot be read"),
        ("radius = 5", "not one of"),
        ("dip = 200", "from 5 to 175"),
        ("depth = -5", "more than zero"),
        ("strike = 350 to 40", "-10 to 40"),
        ("dip < 60", "None of the SHAPES"),
        ("length = 100; width = 50", "None of the SHAPES"),
    ],
)
def test_bad_limits_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        fitted(anomaly(sphere()), shapes=ROUND, limits=parse_limits(text))


@pytest.mark.slow
def test_irregular_bodies():
    misses = []
    for family in FAMILIES:
        found = body_of(ore := OreBody(family, 50))
        best = {name: column[0] for name, column in found.table.items()}
        assert direction(best["mag_inc"], best["mag_dec"]) @ ore.way > np.cos(np.radians(15))
        assert best["depth"] == pytest.approx(ore.depth, abs=2.5 * best["depth_err"])
        assert np.isfinite(drilled(ore, found, found.propose_hole())[1])
        misses.append(abs(best["depth"] / ore.depth - 1))
    assert np.median(misses) < 0.15


@pytest.mark.parametrize(
    ("north", "top", "way"), [(4_025_000, 1000, (9, -32)), (4_045_000, 2000, (59, 10))]
)
def test_the_cube_and_the_pipe_of_melo_and_barbosa(data, north, top, way):
    with RasterFile(data / "grids/melo_barbosa_2018.tif") as grid:
        extent, notes = (483e3, north - 7e3, 497e3, north + 7e3), Notes()
        table = fit_body(grid, extent, MainField(59, 10), Settings(height=0), notes=notes).table
    assert not notes.warnings
    assert table["depth"][0] == pytest.approx(top, 0.04)
    assert (table["mag_inc"][0], table["mag_dec"][0]) == pytest.approx(way, abs=1.5)


def test_the_largest_anomaly_of_osborne_is_no_simple_body(data):
    """It guided the work. It has two peaks, along a strike to the north-west."""
    names = {"value": "total_field_anomaly_nt", "line": "flight_line"}
    options = Options(columns={**names, "elevation": "height_orthometric_m"})
    with read_survey(data / "lines/osborne-magnetic.csv.xz", options) as survey:
        extent, field = (140.562, -22.106, 140.586, -22.082), FieldModel(year=1990.5)
        table = fit_body(survey, extent, field, Settings(height=80)).table
    assert table["quality"][0] > "B" and "The residual is" in " ".join(survey.notes.warnings)
    assert 80 <= table["depth"][0] < 200 and table["magnetization"][0] > 5
