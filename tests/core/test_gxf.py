"""GXF grids, stored in each of the eight senses and turned, against the format's own geometry."""

import numpy as np
import pytest

from lodestone.core.errors import InputError
from lodestone.core.formats.raster import RasterFile

#: For each sense, the first point and the step to the next point and row, in columns and rows
#: from the lower left of a grid of 5 by 4.
WALKS = {
    1: (0, 1, 1j),
    -1: (0, 1j, 1),
    2: (3j, -1j, 1),
    -2: (3j, 1, -1j),
    3: (4 + 3j, -1, -1j),
    -3: (4 + 3j, -1j, -1),
    4: (4, 1j, -1),
    -4: (4, -1, 1j),
}


def written(path, sense=1, rotation=0, more=""):
    """Cells are 10 m by 20 m. Each holds its own easting plus a thousand times its northing."""
    start, step, row = WALKS[sense]
    points, rows, spacing = (5, 4, (10, 20)) if step.real else (4, 5, (20, 10))
    nodes = start + step * np.arange(points) + row * np.arange(rows)[:, None]
    places = 100 + 200j + (10 * nodes.real + 20j * nodes.imag) * np.exp(1j * np.radians(rotation))
    header = dict(POINTS=points, ROWS=rows, PTSEPARATION=spacing[0], RWSEPARATION=spacing[1])
    header.update(XORIGIN=100, YORIGIN=200, ROTATION=rotation, SENSE=sense)
    text = "".join(f"#{label}\n{value}\n" for label, value in header.items())
    np.savetxt(
        path, places.real + 1000 * places.imag, "%.4f", header=f"{text}{more}#GRID", comments=""
    )
    return path


def cells(path):
    raster = RasterFile(path)
    height, width = raster.frame.shape
    x0, dx, rx, y0, ry, dy = raster.frame.transform
    row, column = np.indices((height, width)) + 0.5
    values = raster.read(slice(0, height), slice(0, width))
    return values, x0 + dx * column + rx * row, y0 + ry * column + dy * row


@pytest.mark.parametrize("rotation", [0, 30, -115])
@pytest.mark.parametrize("sense", WALKS)
def test_each_cell_is_in_its_place(tmp_path, sense, rotation):
    values, x, y = cells(written(tmp_path / "a.gxf", sense, rotation))
    assert values.size == 20 and values == pytest.approx(x + 1000 * y, abs=0.05)


def test_scale_and_dummy(tmp_path):
    path = written(tmp_path / "a.gxf", more="#TRANSFORM\n2 5\n#DUMMY\n200100\n")
    values, x, y = cells(path)
    known = (x != 100) | (y != 200)
    assert np.isnan(values[~known]).tolist() == [True]
    assert values[known] == pytest.approx(2 * (x + 1000 * y)[known] + 5)


def test_compressed_values(tmp_path):
    """In base 90 from '%': 1, 91, a dummy, and then 2 three times."""
    body = '%&&&!!""%(%\''
    (tmp_path / "a.gxf").write_text(f"#POINTS\n3\n#ROWS\n2\n#GTYPE\n2\n#GRID\n{body}\n")
    assert np.array_equal(cells(tmp_path / "a.gxf")[0], [[2, 2, 2], [1, 91, np.nan]], True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("#SENSE\n1", "#SENSE\n7", "SENSE of 1 to 4"), ("#ROWS\n4", "#ROWS\n5", "declares 25 cells")],
)
def test_a_broken_file_is_refused(tmp_path, old, new, cause):
    path = written(tmp_path / "a.gxf")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        cells(path)


def test_the_crs_is_read(tmp_path):
    crs = '#UNIT_LENGTH\nm,1\n#MAP_PROJECTION\n"a"\n"NAD27",6378206.4,0.08227185422,0\n'
    crs += '"Transverse Mercator",0,-104.5,0.9996,500000,0\n'
    assert "-104.5" in RasterFile(written(tmp_path / "a.gxf", -4, 30, crs)).frame.crs
