"""Merged grids against the exact field that their surveys sampled."""

from dataclasses import replace

import numpy as np
import pytest
from mosaics import CASES, HALVES, LEFT, OLD, RIGHT, UTM, Sheet, dipoles, on_ground, seam_error

from lodestone.core.errors import InputError
from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Engine, Prepared
from lodestone.core.merging import merge_grids
from lodestone.core.notes import Notes
from lodestone.core.physics import Quantity

FIELD = dipoles(0, count=60)


def prepared(sheets, quantities=(None,) * 4):
    sampled = (sheet.sampled(FIELD, seed) for seed, sheet in enumerate(sheets))
    return [
        Prepared(Grid(values, Frame(values.shape, transform, sheet.crs), quantity))
        for (values, transform), sheet, quantity in zip(sampled, sheets, quantities)
    ]


def true_field(frame, height):
    return FIELD(*on_ground(frame.shape, frame.transform, frame.crs), height)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_no_seam_shows_in_the_vertical_derivative(name):
    heights = [sheet.height for sheet in CASES[name]]
    grid, source = merge_grids(prepared(CASES[name]), heights).gather()
    assert seam_error(grid.values, source.values, true_field(grid.frame, max(heights)), 50) < 0.1
    assert set(np.unique(source.values[np.isfinite(grid.values)])) == {*range(1, len(heights) + 1)}


def test_shifts_and_tilts_are_found_together():
    sheets = CASES["four, in three CRSs"]
    merged = merge_grids(prepared(sheets), [sheet.height for sheet in sheets])
    level, east, north = -np.array([sheet.plane for sheet in sheets]).T
    assert merged.surveys["shift"] == pytest.approx(level, abs=3)
    assert merged.surveys["tilt_east"] == pytest.approx(east, abs=0.7)
    assert merged.surveys["tilt_north"] == pytest.approx(north, abs=0.7)
    assert merged.seams["misfit_after"].max() < 1.5 and merged.seams["misfit_before"].min() > 100


@pytest.mark.parametrize("worse", [{"noise": 3.0}, {"cell": 100.0}, {"height": 100.0}])
@pytest.mark.parametrize("order", [1, -1])
def test_the_better_survey_is_preferred(worse, order):
    sheets = [Sheet(LEFT, noise=0.1), replace(Sheet(RIGHT, noise=0.1), **worse)][::order]
    grids, heights = prepared(sheets), [sheet.height for sheet in sheets]
    assert merge_grids(grids, heights).gather()[1].values[120, 120] == (1 if order > 0 else 2)
    assert merge_grids(grids, heights, in_order=True).gather()[1].values[120, 120] == 1


def test_heights_come_from_the_overlap_or_the_record():
    sheets, notes = CASES["smooth error"], Notes()
    merged = merge_grids(prepared(sheets), notes=notes)
    assert merged.surveys["continued"] == pytest.approx([100, 0], abs=10)
    assert "No HEIGHTS were given" in notes.warnings[0]
    merged = merge_grids(prepared(sheets, [Quantity(elevation=400.0), Quantity(elevation=500.0)]))
    assert merged.surveys["continued"].tolist() == [100, 0] and merged.quantity.elevation == 500
    merge_grids(prepared(CASES["touching"]), notes=notes)
    assert "taken to be at one height" in notes.warnings[-1]


@pytest.mark.parametrize("level", [0.0, 250.0])
def test_a_chosen_level_and_other_cells(level):
    grids = prepared([Sheet(LEFT), Sheet(RIGHT, height=60.0, plane=(80, 0, 0))])
    grid, _ = merge_grids(grids, [0, 60], level, cell=80, crs="EPSG:32753").gather()
    miss = (grid.values - (true := true_field(grid.frame, level)))[25:-25, 25:-25]
    assert grid.frame.spacing == pytest.approx(80, rel=0.02) and miss.std() < 0.04 * true.std()


def test_a_missing_column_between_two_grids_is_filled():
    sheets = [Sheet(HALVES[0]), Sheet((6050, 12_000, 0, 12_000), plane=(40, 0, 0))]
    grid, _ = merge_grids(prepared(sheets), [0, 0]).gather()
    assert np.abs(grid.values - true_field(grid.frame, 0))[:, 110:130].max() < 1.5


@pytest.mark.slow
def test_out_of_core_gives_the_same_grid(tmp_path):
    grids = prepared(CASES["narrow overlap"])
    engine = Engine(memory_limit=0.2, scratch=tmp_path)
    small, large = (merge_grids(grids, [0, 100], engine=e).gather()[0] for e in (engine, None))
    assert np.allclose(small.values, large.values, atol=1e-3) and not list(tmp_path.iterdir())


def test_wrong_heights_get_a_warning():
    notes = Notes()
    merge_grids(
        prepared([Sheet(LEFT), Sheet(RIGHT, **{**OLD, "height": 300})]), [300, 0], notes=notes
    )
    assert "Check their heights" in notes.warnings[-1]


@pytest.mark.parametrize(
    ("sheets", "options", "message"),
    [
        ([HALVES[0], (7000, 12_000, 0, 12_000)], {}, "neither overlap nor touch"),
        ([(0, 3000, 0, 3000), (3000, 6000, 3000, 6000)], {}, "neither overlap nor touch"),
        ([HALVES[0], (300_000, 303_000, 0, 3000)], {}, "neither overlap nor touch"),
        (HALVES, {"heights": [70]}, "HEIGHTS needs 2 numbers"),
        (HALVES, {"level": 100}, "LEVEL needs the HEIGHTS"),
        (HALVES, {"reference": 3}, "from 1 to 2"),
        (HALVES, {"cell": 0.01}, "CELL_SIZE"),
    ],
)
def test_refusals(sheets, options, message):
    with pytest.raises(InputError, match=message):
        merge_grids(prepared(list(map(Sheet, sheets))), **options)


@pytest.mark.parametrize(
    "other",
    [Quantity().differentiated("down"), Quantity().reduced_to_pole(), Quantity("gravity", "mGal")],
)
def test_different_quantities_are_refused(other):
    with pytest.raises(InputError, match="different quantities.*grid 2 holds"):
        merge_grids(prepared([Sheet(LEFT), Sheet(RIGHT)], [None, other]))


def test_a_grid_without_a_crs_among_others_is_refused():
    values, transform = Sheet(LEFT).sampled(FIELD)
    grids = [Prepared(Grid(values, Frame(values.shape, transform, crs))) for crs in (UTM, "")]
    with pytest.raises(InputError, match="No coordinate system is set for grid 2"):
        merge_grids(grids)
