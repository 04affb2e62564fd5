"""Reader of Grid eXchange Files (GXF revision 3), plain or compressed.

GDAL ignores `#ROTATION`, misplaces or cannot read most values of `#SENSE`, leaves out the
`#TRANSFORM` of plain values, and treats any number that is a prefix of the dummy as the dummy. It
also mistakes some files for another format. It is therefore used only for the CRS.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import MOST_CELLS, Frame
from ..physics.quantity import METADATA_KEY

#: For each `#SENSE` of GXF revision 3: whether the stored rows run vertically, whether the first
#: point is at the bottom, and whether it is at the right.
_SENSES = {
    1: (False, True, False),
    -1: (True, True, False),
    2: (True, False, False),
    -2: (False, False, False),
    3: (False, False, True),
    -3: (True, False, True),
    4: (True, True, True),
    -4: (False, True, True),
}
#: The digit zero, the dummy mark and the repeat mark of GXF's base-90 compression.
_ZERO, _DUMMY, _REPEAT = b'%!"'
_CRS_OBJECT = rb"(?ims)^#(?:MAP_|UNIT_LENGTH).*?(?=^#|\Z)"
#: The header of a one-cell grid. Its long title keeps GDAL from detecting another format.
_ONE_CELL = b"#TITLE\n" + (b"x" * 70 + b"\n") * 4 + b"#POINTS\n1\n#ROWS\n1\n"


def is_gxf(path: str | Path) -> bool:
    return str(path).lower().endswith(".gxf") and Path(path).is_file()


class GxfGrid:
    """A GXF grid, read into memory.

    Attributes:
        values: The cells, with the first row at the top and NaN for dummies.
        frame: Their position, without a CRS.
        unit: The unit that the file names, or "".
        record: The record of its quantity, if `grid_export` wrote it, or "".
        crs_name: The name that the file gives its CRS, or "".
        crs_file: The content of a one-cell GXF file with the same CRS, for GDAL to read.
    """

    def __init__(self, path: str | Path) -> None:
        self._name = Path(path).name
        header, *body = re.split(rb"(?im)^#GRID\b.*$", Path(path).read_bytes(), maxsplit=1)
        self._objects = _labelled_objects(header.decode("latin-1"))
        parts = re.findall(rf"(?m)^{METADATA_KEY} (.*?)\s*$", header.decode("latin-1"))
        named = re.search(r'(?im)^#MAP_PROJECTION\s+"([^"\n]+)"', header.decode("latin-1"))
        self.crs_name = named[1] if named else ""
        self.record = " ".join(parts)
        self.crs_file = _ONE_CELL + b"".join(re.findall(_CRS_OBJECT, header)) + b"#GRID\n0\n"
        points, rows = (int(self._number(label)) for label in ("POINTS", "ROWS"))
        sense, digits = self._number("SENSE", 1), int(self._number("GTYPE", 0))
        if not body or min(points, rows) < 1 or sense not in _SENSES or not 0 <= digits < 10:
            raise InputError(
                f"{self._name} is not a GXF grid: it needs #POINTS, #ROWS, #GRID, and a #SENSE of "
                "1 to 4 or -1 to -4."
            )
        if points * rows > MOST_CELLS:
            raise InputError(
                f"{self._name} declares over {MOST_CELLS:,} cells, which is the limit."
            )
        size = points * rows
        stored = self._unpacked(body[0], digits, size) if digits else self._plain(body[0])
        self._check_count(len(stored), size)
        values = stored * self._number("TRANSFORM", 1) + self._number("TRANSFORM", 0, 1)
        self.unit = " ".join(self._objects.get("TRAN", [])[2:])
        upright, from_bottom, from_right = _SENSES[int(sense)]
        values = values.reshape(rows, points).T if upright else values.reshape(rows, points)
        self.values = values[:: -1 if from_bottom else 1, :: -1 if from_right else 1]
        steps = [self._number(label, 1) for label in ("PTSEPARATION", "RWSEPARATION")]
        origin = self._number("XORIGIN", 0), self._number("YORIGIN", 0)
        across, up = steps[::-1] if upright else steps
        self.frame = Frame.from_lower_left(
            self.values.shape, origin, (across, up), self._number("ROTATION", 0)
        )

    def _number(self, label: str, default: float = 0, index: int = 0) -> float:
        words = self._objects.get(label[:4], [])[index:]
        try:
            if np.isfinite(number := float(words[0]) if words else default):
                return number
        except ValueError:
            pass
        raise InputError(f"{self._name} has '{words[0][:20]}' for #{label}, which is not a number.")

    def _check_count(self, count: int, size: int) -> None:
        if count != size:
            raise InputError(f"{self._name} declares {size:,} cells, but holds {count:,}.")

    def _plain(self, body: bytes) -> Array:
        lines, parts = body.replace(b",", b" ").replace(b"\x1a", b" ").splitlines(), [np.zeros(0)]
        for start in range(0, len(lines), 10_000):
            data = (line for line in lines[start : start + 10_000] if line[:1] not in b"!$#")
            try:
                parts.append(np.array(b" ".join(data).split(), float))
            except ValueError as error:
                raise InputError(f"{self._name} has a non-numeric cell: {error}.") from error
        values = np.concatenate(parts)
        if "DUMM" in self._objects:
            values[np.isclose(values, self._number("DUMMY"), rtol=1e-7, atol=0)] = np.nan
        return values

    def _unpacked(self, body: bytes, digits: int, size: int) -> Array:
        """Decode base-90 numbers. A repeat mark is followed by a count and then by a value."""
        lines = (line.strip(b" \t\x1a") for line in body.splitlines())
        text = b"".join(line for line in lines if not line.startswith(b"$"))
        cells = np.frombuffer(text[: len(text) // digits * digits], np.uint8).reshape(-1, digits)
        values = (cells - float(_ZERO)) @ 90.0 ** np.arange(digits)[::-1]
        counts, marks = np.ones(len(values), int), np.flatnonzero(cells[:-2, 0] == _REPEAT)
        counts[marks + 2] = np.maximum(values[marks + 1], 0)
        counts[marks] = counts[marks + 1] = 0
        self._check_count(int(counts.sum()), size)
        return np.repeat(np.where(cells[:, 0] == _DUMMY, np.nan, values), counts)


def _labelled_objects(header: str) -> dict[str, list[str]]:
    """Return the words on each object's first data line, by the first four letters of its label.

    Some programs write those words on the label's own line.
    """
    found = re.findall(r"(?m)^(?:\xef\xbb\xbf)?#([A-Za-z]\w*)\s+([^#\s][^\r\n]*)", header)
    return {label.upper()[:4]: re.findall(r'[^\s,"]+', line) for label, line in found}
