"""Reader of Geosoft's binary grids (version 2), plain or compressed, with their .xml file's CRS."""

from __future__ import annotations

import re
import struct
import tempfile
import zlib
from html import unescape
from pathlib import Path
from typing import IO

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geodesy import find_crs, is_horizontal
from ..grid import Frame
from ..notes import Notes
from ..physics.quantity import METADATA_KEY, Quantity
from ..progress import Progress, silent

#: The most cells that are accepted, so that a damaged header cannot fill the disk.
MAX_CELLS = 4 * 10**9
#: From Geosoft's version 2 grid format: the bytes of the file's header, what is added to the
#: element size if the grid is compressed, and the bytes of each compressed block's header.
_HEADER, _COMPRESSED, _BLOCK_HEADER = 512, 1024, 16
#: Deflate compresses by at most 1032 to 1, so a file that declares more is cut short.
_MAX_PACKING = 1100
#: The format's type and dummy, by element size and flag (0 unsigned, 1 signed, 2 float).
_TYPES = {
    (1, 0): ("u1", 255),
    (1, 1): ("i1", -127),
    (2, 0): ("<u2", 65535),
    (2, 1): ("<i2", -32767),
    (4, 0): ("<u4", 2**32 - 1),
    (4, 1): ("<i4", 1 - 2**31),
    (4, 2): ("<f4", -1e32),
    (8, 2): ("<f8", -1e32),
}


class GeosoftGrid:
    """A Geosoft grid as a `Raster`, with its first row at the top. `crs` replaces its own."""

    def __init__(
        self,
        path: str | Path,
        *,
        crs: str | None = None,
        notes: Notes | None = None,
        progress: Progress = silent,
    ) -> None:
        path = Path(path)
        self._name, stored = path.name, path.stat().st_size
        with path.open("rb") as file:
            header = file.read(_HEADER).ljust(_HEADER, b"\0")
            size, sign, elements, vectors, sense, *geometry, self._base, self._factor = (
                struct.unpack_from("<5i7d", header)
            )
            packed, size = size > _COMPRESSED, size % _COMPRESSED
            self._check(header, (size, sign), sense, geometry, elements, vectors)
            dtype, self._dummy = _TYPES[size, sign]
            needed = size * elements * vectors
            if needed > (stored - _HEADER) * (_MAX_PACKING if packed else 1):
                raise InputError(
                    f"{self._name} is cut short: it declares {elements:,} x {vectors:,} cells."
                )
            source = self._unpacked(file, needed, progress) if packed else file
            with source:
                cells = np.memmap(source, dtype, "r", 0 if packed else _HEADER, (vectors, elements))
        self._cells = (cells if sense == 1 else cells.T)[::-1]
        across, up = geometry[:2][::sense]
        metadata = _metadata_beside(path)
        self.frame = Frame.from_lower_left(
            self._cells.shape,
            (geometry[2], geometry[3]),
            (across, up),
            geometry[4],
            crs or _crs_in(metadata, path, notes or Notes()),
        )
        self.quantity = Quantity.from_text(_comment(metadata, METADATA_KEY))

    def _check(
        self, header: bytes, kind: tuple[int, int], sense: int, geometry: list[float], *shape: int
    ) -> None:
        if header[:2] == b"DS" or header[:3] in (b"CDF", b"\x89HD"):
            raise InputError(f"{self._name} is a Surfer or GMT grid, which QGIS opens as it is.")
        if kind == (4, 3):
            raise InputError(f"{self._name} is a colour image, not a grid of values.")
        valid = (
            np.isfinite([*geometry, self._base, self._factor]).all()
            and min(*geometry[:2], *shape) > 0
        )
        if kind not in _TYPES or sense not in (1, -1) or not valid or not self._factor:
            raise InputError(f"{self._name} is not a Geosoft binary grid.")
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"{self._name} declares {shape[0]:,} x {shape[1]:,} cells; the limit is "
                f"{MAX_CELLS:,}."
            )

    def _unpacked(self, file: IO[bytes], needed: int, progress: Progress) -> IO[bytes]:
        """Decompress the blocks into a temporary file, which must have `needed` bytes."""
        stored = file.seek(0, 2)
        file.seek(_HEADER)
        target = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            count = struct.unpack("<4i", file.read(16))[2]
            if not 0 < count < stored / 12:
                raise ValueError("its list of blocks is wrong")
            starts, sizes = (np.frombuffer(file.read(n * count), f"<i{n}").tolist() for n in (8, 4))
            for done, (start, size) in enumerate(zip(starts, sizes)):
                if not (0 < start < stored and _BLOCK_HEADER < size <= stored):
                    raise ValueError(f"block {done + 1} lies outside the file")
                file.seek(start + _BLOCK_HEADER)
                stream, data = zlib.decompressobj(), file.read(size - _BLOCK_HEADER)
                while data and not stream.eof and target.tell() <= needed:
                    progress(target.tell() / needed)
                    target.write(stream.decompress(data, 2**22))
                    data = stream.unconsumed_tail
            if target.tell() != needed:
                raise ValueError("it unpacks to another size than it declares")
        except (ValueError, struct.error, zlib.error) as error:
            target.close()
            raise InputError(
                f"{self._name} is damaged, or compressed by another method than zlib: {error}."
            ) from error
        target.flush()
        return target

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        stored = np.asarray(self._cells[rows, columns])
        empty = stored <= 0.99 * self._dummy if stored.dtype.kind == "f" else stored == self._dummy
        return np.where(empty, np.nan, stored.astype(float) / self._factor + self._base)


def _metadata_beside(path: Path) -> str:
    """Return the text of the grid's .xml file, or "" if it has none."""
    names = (f"{path.name}.xml".lower(), f"{path.stem}.xml".lower())
    sidecar = next((p for p in sorted(path.parent.iterdir()) if p.name.lower() in names), None)
    data = sidecar.read_bytes() if sidecar and sidecar.stat().st_size < 2**24 else b""
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")


def _comment(text: str, key: str) -> str:
    """Return what `grid_export` has recorded in a comment of the metadata."""
    found = re.search(f"<!-- {key} ([^>]*) -->", text)
    return unescape(found[1]) if found else ""


def _crs_in(text: str, path: Path, notes: Notes) -> str:
    """Read the CRS from a grid's metadata. Warn and return "" if that is not possible."""
    if (own := _comment(text, "LODESTONE_CRS")) and is_horizontal(own):
        return own
    # Only a few attributes are needed, and unlike an XML parser a pattern expands no entities.
    element = re.search(
        r"<(?:\w+:)?projection\s(.{0,8000}?)(</(?:\w+:)?projection>|$)", text, re.DOTALL
    )
    pairs = re.findall(r'(\w+)="([^"]*)"', element[1] if element else "")
    about = {key.lower(): unescape(value) for key, value in pairs[::-1]}
    parameters = None
    if about.get("type", "").upper().replace(" ", "_") == "TRANSVERSE_MERCATOR":
        keys = {
            "k": "scale",
            "x_0": "false_east",
            "y_0": "false_north",
            "lat_0": "lat_origin",
            "lon_0": "lon_origin",
        }
        if about.keys() >= set(keys.values()):
            parameters = {
                "proj": "tmerc",
                "to_meter": about.get("unit_scale", "1"),
                **{k: about[v] for k, v in keys.items()},
            }
    code = about.get("wellknown_epsg")
    crs = find_crs(
        [f"EPSG:{code}"] * bool(code) + [about.get("name", "")], about.get("datum", ""), parameters
    )
    if not crs:
        notes.warn(
            f"No CRS could be read from an .xml file beside {path.name}. Give the CRS, or "
            "assign it to the layer."
        )
    return crs
