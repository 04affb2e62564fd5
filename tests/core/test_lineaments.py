"""Lineaments from grids and from Werner's sources, against the traces that made the field."""

import numpy as np
import pytest
from corpus import noise
from structures import CURVED, RING, SCENES, Dike, Structures, best_piece

from lodestone.core import grids
from lodestone.core.arrays import rows
from lodestone.core.example import example_basin
from lodestone.core.figures.lineaments import lengths_by_strike
from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from lodestone.core.lineaments import multiscale_edges, trace_lineaments
from lodestone.core.sources.bridging import bridge_chains
from lodestone.core.werner import deconvolve_survey, find_lineaments
from oracles import cell_centres, line_errors, prism_anomaly
from scoring import survey_of

FIELD = MainField(-50, 6)
EAST, NORTH = cell_centres(160, 160, 50.0)


def trace(values, field=FIELD, **options):
    found = trace_lineaments(grids.Prepared(Grid.regular(values, 50.0)), field, **options)
    return found, [path @ [1, 1j] for path in found.paths]


def prism(west, east, depths=(200, 1e5), strength=3.0, field=(-50, 6), turned=False):
    """It strikes north, or east if it is `turned`."""
    sides = (-1e6, 1e6, west, east) if turned else (west, east, -1e6, 1e6)
    return strength * prism_anomaly(EAST, NORTH, sides, depths, field)


def noisy(values):
    return values + 0.3 * np.random.default_rng(0).normal(size=values.shape)


@pytest.fixture(scope="module")
def curved():
    return Structures(SCENES["curved"]()).grid()


def test_a_curved_dike_is_one_line_with_its_depth(curved):
    found, paths = trace(curved)
    (dike,) = (rows(found.table, i) for i in range(len(paths)))
    assert best_piece(CURVED, paths, within=60)[1] > 0.9
    assert (dike["kind"], dike["polarity"], dike["ring"]) == ("dike", 1, 0)
    assert dike["quality"] in "AB" and dike["depth"] == pytest.approx(200, abs=dike["depth_err"])
    assert dike["strike"] == pytest.approx(56, abs=3) and 80 < dike["amplitude"] < 120
    petals = lengths_by_strike(found, "dike")
    assert petals.sum() == pytest.approx(dike["length"]) and not petals[10:].any()


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["ring", "crossing", "gaps", "leaning"])
def test_rings_crossings_and_gaps(scene):
    dikes = SCENES[scene]()
    found, paths = trace(Structures(dikes).grid())
    assert len(paths) == len(dikes)
    for dike in dikes:
        index, share = best_piece(dike.trace, paths)
        line = rows(found.table, index)
        assert share > 0.8 and line["ring"] == (scene == "ring")
        assert line["depth"] == pytest.approx(200, abs=2 * line["depth_err"])
        assert dike.direction or line["polarity"] == np.sign(dike.strength)


def test_offset_dikes_give_one_fault():
    found, paths = trace(Structures(SCENES["faulted"]()).grid())
    assert found.table["kind"].tolist() == ["dike"] * 4 + ["fault"]
    fault = rows(found.table, -1)
    assert np.abs(paths[-1].imag - 6000).max() < 200 and fault["n_sources"] == 2
    assert fault["offset"] == pytest.approx(600 * np.cos(np.radians(31.6)), rel=0.1)


def test_a_small_offset_is_marked_within_one_line():
    values = np.where(NORTH > 4000, prism(4290, 4310, (120, 1e5)), prism(3990, 4010, (120, 1e5)))
    found, paths = trace(noisy(values))
    assert found.table["kind"][-1] == "fault" and abs(paths[-1].mean() - 4150 - 4000j) < 200
    assert found.table["offset"][-1] == pytest.approx(300, rel=0.15)


@pytest.mark.parametrize(
    ("body", "kinds"),
    [
        ({"west": 4000, "east": 1e6}, ["contact"]),
        ({"west": 3000, "east": 5000}, ["contact"] * 2),
        ({"west": 3800, "east": 4200}, ["dike"]),
        ({"west": 3985, "east": 4015, "depths": (200, 300)}, ["dike"]),
        ({"west": 4000, "east": 1e6, "depths": (200, 300)}, ["dike"]),  # whose anomaly it has
    ],
)
def test_depths_of_other_bodies_lie_within_two_sigma(body, kinds):
    table = trace(noisy(prism(**body)))[0].table
    assert table["kind"].tolist() == kinds
    assert np.all(np.abs(table["depth"] - 200) < 2 * table["depth_err"])


@pytest.mark.parametrize("field", [(60, 0), (-25, 20), (10, -10)])
@pytest.mark.parametrize("strength", [3.0, -3.0])
def test_polarity_in_any_field(field, strength):
    values = prism(3980, 4020, strength=strength, field=field, turned=True)
    assert trace(noisy(values), MainField(*field))[0].table["polarity"] == [np.sign(strength)]
    # The line runs east, and so has the south on its right.
    values = prism(-1e6, 4000, strength=strength / 5, field=field, turned=True)
    assert trace(noisy(values), MainField(*field))[0].table["polarity"] == [np.sign(strength)]


def test_parallel_dikes_are_not_taken_for_stripes():
    places = (1000, 2100, 3900, 5000, 6600)
    _, paths = trace(noisy(sum(prism(y - 10, y + 10, (120, 1e5), turned=True) for y in places)))
    assert sorted(path.imag.mean() for path in paths) == pytest.approx(places, abs=25)


@pytest.mark.parametrize("azimuth", [90, 160])
@pytest.mark.slow
def test_stripes_and_edges_are_not_traced(curved, azimuth):
    values = curved + 3 * line_errors(curved.shape, azimuth, 4)
    values[150:, 130:] = values[:, :10] = np.nan
    _, paths = trace(values)
    assert len(paths) == 1 and best_piece(CURVED, paths)[1] > 0.8


@pytest.mark.parametrize("make", [noise.noise_grid, noise.gridded_lines])
@pytest.mark.parametrize("kind", noise.KINDS)
@pytest.mark.slow
def test_noise_gives_no_grade_a_or_b(make, kind):
    grades = trace(make(kind, 7))[0].table.get("quality", [])
    assert len(grades) <= 2 and not {"A", "B"} & set(grades)


def test_a_continued_derivative_gives_the_same_depth(curved):
    prepared = grids.Prepared(Grid.regular(curved, 50.0))
    slope = grids.gather(prepared, grids.derivative(prepared, height=50))
    assert trace_lineaments(grids.Prepared(slope)).table["depth"] == pytest.approx([200], rel=0.07)


def test_worms_follow_a_contact_at_each_height():
    prepared = grids.Prepared(Grid.regular(prism(4000, 1e6, field=(90, 0), strength=1), 50.0))
    table, lines = multiscale_edges(prepared, [100, 200, 400])
    assert table["height"].tolist() == [100, 200, 400]
    assert all(np.abs(line[:, 0] - 4000).max() < 30 and np.ptp(line[:, 1]) > 6000 for line in lines)
    # The gradient over a contact of 1 A/m is 200 nT over the distance to its top.
    assert table["gradient"] == pytest.approx(200 / (200 + table["height"]), rel=0.05)


def werner(tracks):
    survey = survey_of(tracks)
    found = find_lineaments(deconvolve_survey(survey.profiles(), field=FIELD), survey.surface)
    return found.table, [u + 1j * v for u, v in found.paths]


@pytest.mark.slow
def test_werner_follows_a_ring_dike():
    table, paths = werner(Structures([Dike(RING)]).tracks())
    index, share = best_piece(RING, paths)
    assert share > 0.9 and paths[index][0] == paths[index][-1]
    assert table["true_dip"][index] > 80 and table["dip_err"][index] < 15


@pytest.mark.slow
def test_werner_draws_no_good_line_beside_the_examples_plugs():
    tracks = example_basin().tracks
    east, north = tracks["x"] - tracks["x"].min(), tracks["y"] - tracks["y"].min()
    table, _ = werner({**tracks, "east": east, "north": north})
    assert (
        np.sort(table["length"])[-5] > 5000 and np.sum(np.isin(table["quality"], ["A", "B"])) == 5
    )


def pieces_after_bridging(*pieces):
    """Each piece is its places and one strike, as east + i north. Sources are 200 m deep."""
    place = np.hstack([places for places, _ in pieces])
    strike = np.hstack([np.full(len(places), way) for places, way in pieces])
    sources = {name: np.full(len(place), 200.0) for name in ("depth", "reach", "amplitude")}
    for name, z in (("place", place), ("strike", strike)):
        sources[name] = np.column_stack([z.real, z.imag, np.zeros(len(z))])
    ends = np.cumsum([len(places) for places, _ in pieces])
    return len(bridge_chains(np.split(np.arange(len(place)), ends[:-1]), sources, (0.25, 0.1)))


def test_a_short_piece_must_line_up_better_than_a_long_one():
    way, along = np.exp(1j * np.radians(45)), 200.0 * np.arange(30) + 0j
    beyond = along[-1] + 1200 * np.sqrt(way) + way * along
    assert pieces_after_bridging((along, 1), (beyond, way)) == 1
    assert pieces_after_bridging((along, 1), (beyond[:3], way)) == 2
    assert pieces_after_bridging((along, 1), (along[:3] + along[-1] + 1200, 1)) == 1


def test_a_stray_last_source_does_not_keep_two_chains_apart():
    along = 200.0 * np.arange(30) + 0j
    stray = np.append(along, along[-1] + 100 + 300j)
    assert pieces_after_bridging((stray, 1), (along + along[-1] + 600, 1)) == 1
