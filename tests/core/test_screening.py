import numpy as np
import pytest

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
    ],
)
def test_flat_ground_is_data(values):
    prepared = Prepared(Grid.regular(values, 50.0))
    assert not prepared.whole()[1].any() and not prepared.notes.warnings
