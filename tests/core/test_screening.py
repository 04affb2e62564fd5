import numpy as np
import pytest
from scipy import ndimage

from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.grids.screening import screen
from lodestone.core.notes import Notes
from oracles import smooth_field

ROW, COLUMN = np.indices((300, 200))
FIELD = 50 * smooth_field(np.random.default_rng(0), ROW.shape, 60)
CORNER, HOLE = ROW + COLUMN < 60, np.hypot(ROW - 256, COLUMN - 90) < 20


@pytest.mark.parametrize(
    ("level", "fill", "where"),
    [
        (51_000, 0, CORNER),
        (51_000, 0, (ROW == 5) & (COLUMN == 7)),
        (51_000, -1, CORNER),
        (0, 0, CORNER),
        (0, 0, HOLE),
        (0, -5000, CORNER),
        (51_000, -1, HOLE),
        (0, -8888, HOLE),
        (0, 0, (COLUMN < 2) | (ROW > 297)),
    ],
)
def test_fill_is_masked_with_a_warning(level, fill, where):
    grid, notes = Grid.regular(np.where(where, fill, level + FIELD).astype("f4"), 50.0), Notes()
    np.testing.assert_array_equal(Prepared(grid, notes=notes).whole()[1], where)
    np.testing.assert_array_equal(np.isnan(screen(grid, notes).read()), where)
    assert len(notes.warnings) == 1 and f"holds {fill}," in notes.warnings[0]


def test_rounded_grid_loses_its_fill_and_keeps_its_own_zeros():
    values = np.where(CORNER, 0, np.round(FIELD + 40))
    masked = np.isnan(screen(Grid.regular(values, 50.0), Notes()).read())
    assert masked[CORNER].all() and masked[~CORNER].sum() < 10 < np.sum(values[~CORNER] == 0)


@pytest.mark.parametrize(
    "values",
    [
        np.round(FIELD / 30),
        np.round(1000 * np.exp(-((ROW - 150) ** 2 + (COLUMN - 100) ** 2) / 30**2)),
        (52_000 + FIELD * np.exp(-((ROW - 150) ** 2) / 30**2)).astype("f4"),
        1.0 * ((ROW == 100) & (COLUMN == 100)),
        100.0 * (COLUMN > 80),
        0.0 * ROW,
        np.minimum(FIELD, 40),
        np.kron(FIELD[:70, :50], np.ones((4, 4))),
    ],
)
def test_flat_ground_is_data(values):
    prepared = Prepared(Grid.regular(values, 50.0))
    assert not prepared.whole()[1].any() and not prepared.notes.warnings


@pytest.mark.parametrize("fill", [0, -99999])
def test_fill_that_resampling_has_blended_into_the_data(fill):
    values = ndimage.shift(np.where(CORNER, fill, 51_000 + FIELD), 0.4, order=1, mode="nearest")
    screened = screen(Grid.regular(values, 50.0), Notes()).read()
    assert np.nanmin(screened) > 50_800 and np.isnan(screened).sum() < 1.1 * CORNER.sum()


def test_drawn_model_keeps_its_flat_ground():
    depth = np.where(HOLE, 700 + FIELD / 50, 1000.0)
    assert not Prepared(Grid.regular(depth, 50.0), fills=False).whole()[1].any()
