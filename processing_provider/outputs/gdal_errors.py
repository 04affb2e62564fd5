"""Noticing that GDAL has failed, with its exceptions on or off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from osgeo import gdal


@contextmanager
def watching_gdal(name: str) -> Iterator[None]:
    """Raise `OSError` if GDAL fails in the block, which writes the file of this `name`.

    Some drivers, the shapefile's among them, log a failed write and report success.
    """
    errors: list[tuple[int, int, str]] = []
    gdal.PushErrorHandler(lambda *error: errors.append(error))
    try:
        yield
    except RuntimeError as error:
        raise OSError(f"Cannot write {name}: {str(error).rstrip('.')}") from error
    finally:
        gdal.PopErrorHandler()
    if failures := [text for level, _, text in errors if level >= gdal.CE_Failure]:
        raise OSError(f"Cannot write {name}: {failures[0].rstrip('.')}")
