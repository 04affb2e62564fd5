"""Converting a GeoTIFF to another raster format, with its CRS and its quantity."""

from __future__ import annotations

import os
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405

import numpy as np

from ..errors import InputError
from ..grid import Frame
from ..physics.quantity import METADATA_KEY
from .raster_backends import NODATA, Band


def convert(backend: Any, tiff: Path, path: Path, driver: str) -> bool:
    """Copy a GeoTIFF, and return whether the copy has its CRS.

    Metadata that the format cannot hold go into the .aux.xml file that GDAL reads beside it.
    """
    backend.copy(str(tiff), str(path), driver)
    given, kept = bands_of(backend, tiff), bands_of(backend, path)
    if not kept:  # netCDF makes each of several bands a variable, with its own record and CRS
        return True
    if not (_has_crs(given[0].frame, kept[0].frame) and _has_records(given, kept)):
        _write_sidecar(path, given)
    return _has_crs(given[0].frame, bands_of(backend, path)[0].frame)


def check_round_trip(backend: Any, path: Path, driver: str, frame: Frame, record: str) -> None:
    """Refuse a format that changes the values or the position of a small trial grid.

    The format must also keep the quantity's `record`, if there is one. A trial is needed because
    what a format keeps depends on the version of GDAL.
    """
    frame = replace(frame, shape=(8, 8))
    values = (np.geomspace(1e-3, 5e4, 64) * (-1) ** np.arange(64)).astype("f4").reshape(8, 8)
    values[3, 4] = NODATA
    folder = path.with_name(f".trial-{os.urandom(6).hex()}")
    folder.mkdir()
    try:
        tiff, copy, read = folder / "given.tif", folder / f"copy{path.suffix}", 0 * values
        file = backend.create(str(tiff), frame, ["trial"])
        backend.write(file, 1, 0, values)
        for band in (0, 1) if record else ():
            backend.tag(file, {METADATA_KEY: record}, band)
        backend.close(file)
        del file
        convert(backend, tiff, copy, driver)
        given, kept = bands_of(backend, tiff), bands_of(backend, copy)
        file = backend.open(str(copy))
        backend.read(file, 1, 0, 0, read)
        backend.close(file)
        del file
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    read[read == np.float32(kept[0].nodata or np.nan)] = NODATA
    corners = np.array([0, 7]), np.array([0, 7])
    cells = replace(kept[0].frame, crs="").to_cell(*frame.to_map(*corners))
    if not np.allclose(np.fmax(read, NODATA), values, rtol=1e-4, atol=0):
        fault = "the values or the holes of a grid"
    elif not np.allclose(cells, corners, atol=1e-3):
        fault = "the place of this grid"
    elif not _has_records(given, kept):
        fault = "the record of what this grid holds"
    else:
        return
    raise InputError(f"A {path.suffix} file cannot hold {fault}. Save the output as .tif.")


def bands_of(backend: Any, path: Path) -> list[Band]:
    """Describe every band of a file."""
    file = backend.open(str(path))
    try:
        return [backend.describe(file, band + 1) for band in range(backend.bands(file))]
    finally:
        backend.close(file)


def _has_crs(given: Frame, kept: Frame) -> bool:
    """Return whether the copy's CRS puts the middle of the grid at the same place."""
    places = [frame.on_ground(*given.middle) for frame in (given, replace(given, crs=kept.crs))]
    return not given.crs or bool(kept.crs and np.allclose(*places, atol=0.01))


def _has_records(given: list[Band], kept: list[Band]) -> bool:
    return all(a.tags.get(METADATA_KEY) == b.tags.get(METADATA_KEY) for a, b in zip(given, kept))


def _write_sidecar(path: Path, bands: list[Band]) -> None:
    """Add the CRS and the quantities to the file's .aux.xml."""
    sidecar = Path(f"{path}.aux.xml")
    # An existing sidecar is safe to parse, since GDAL has just written it.
    own = ElementTree.parse(sidecar).getroot() if sidecar.exists() else None  # nosec B314
    root = ElementTree.Element("PAMDataset") if own is None else own
    if bands[0].frame.crs and root.find("SRS") is None:
        ElementTree.SubElement(root, "SRS").text = bands[0].frame.crs
    for number, band in enumerate(bands, 1):
        if METADATA_KEY in band.tags:
            element = ElementTree.SubElement(root, "PAMRasterBand", band=str(number))
            metadata = ElementTree.SubElement(element, "Metadata")
            ElementTree.SubElement(metadata, "MDI", key=METADATA_KEY).text = band.tags[METADATA_KEY]
    sidecar.write_text(ElementTree.tostring(root, "unicode"), "utf-8")
