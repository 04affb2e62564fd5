"""Extraction of survey files from zip archives, and of sheets from workbooks."""

from __future__ import annotations

import csv
import errno
import re
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import InputError
from ..notes import Notes, listed
from .text import check_packing

#: The first bytes of a zip archive (PKWARE's APPNOTE), and of the compound file of an .xls.
_ZIP, _OLD_EXCEL = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
#: The files in a delivery that are not survey data.
_NOT_SURVEYS = re.compile(
    r"(.*/)?(__macosx/.*|\.[^/]*|(read_?me|licen[cs]e|metadata)[^/]*"
    r"|.*\.(dfn|des|met|prj|h77t?|csvt|pdf|docx?|rtf|html?|md|xml|png|jpe?g|tiff?|grd|gi|ers|km[lz]"
    r"|gpkg(-\w+)?|qml|qg[sz]|shp|shx|dbf|cpg))"
)


class SeveralMembers(InputError):
    """Raised for a container with several files or sheets, whose `names` it gives."""

    names: list[str]


def may_be_survey(name: str) -> bool:
    """Return whether a file's name, with any folders, is not that of a document or a companion."""
    return not _NOT_SURVEYS.fullmatch(name.lower())


def is_container(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (*_ZIP, _OLD_EXCEL)


def unpack(
    path: Path, member: str | None, folder: Path, notes: Notes, *, nested: bool = False
) -> Path:
    """Extract the survey and its companion files into `folder`, and return its path.

    `member` names the file or the sheet, if the container holds several.
    """
    with path.open("rb") as file:
        if file.read(4) == _OLD_EXCEL:
            return _export_sheet(path, "XLS", member, folder, notes)
    try:
        with zipfile.ZipFile(path) as archive:
            files = {info.filename: info for info in archive.infolist() if not info.is_dir()}
            check_packing(path.name, sum(f.file_size for f in files.values()), path.stat().st_size)
            if "xl/workbook.xml" in files and re.search(
                rb'date1904="[1t]', archive.read("xl/workbook.xml")
            ):
                raise InputError(f"{path.name} counts its dates from 1904. Save the sheet as CSV.")
            if "xl/workbook.xml" in files or "content.xml" in files:
                return _export_sheet(
                    path, "ODS" if "content.xml" in files else "XLSX", member, folder, notes
                )
            if nested:
                raise InputError(f"{path.name} is an archive inside an archive. Unpack it.")
            surveys = [name for name in files if may_be_survey(name)]
            name = _choose(path, list(files) if member else surveys, member, "file", notes)
            stem = str(PurePosixPath(name).with_suffix("")).lower()
            for other in files:
                if str(PurePosixPath(other).with_suffix("")).lower() == stem:
                    with (
                        archive.open(other) as source,
                        (folder / _safe_name(other)).open("wb") as target,
                    ):
                        shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        if isinstance(error, InputError) or getattr(error, "errno", None) == errno.ENOSPC:
            raise
        raise InputError(
            f"{path.name} is a zip archive or a workbook that cannot be opened: {error}."
        ) from error
    inner = folder / _safe_name(name)
    return unpack(inner, None, folder, notes, nested=True) if is_container(inner) else inner


def _safe_name(name: str) -> str:
    """Return a member's name without its folders, in characters that any file system allows."""
    return re.sub(r"[^\w. #()+-]|^\.", "_", re.split(r"[/\\]", name)[-1])[-120:]


def _choose(path: Path, names: list[str], member: str | None, kind: str, notes: Notes) -> str:
    wanted = (member or "").lower()
    found = [n for n in names if wanted in ("", n.lower(), PurePosixPath(n).name.lower())]
    found = [member] if member and member in found else found
    if len(found) > 1:
        error = SeveralMembers(
            f"{path.name} holds several {kind}s. Name one as MEMBER: {listed(found, most=20)}. "
            "Or give * for all of them."
        )
        error.names = found
        raise error
    if not found:
        fault = f"no {kind} '{member}'" if member else "no survey"
        remedy = f" Name one as MEMBER: {listed(names, most=20)}." if names else ""
        raise InputError(f"{path.name} holds {fault}.{remedy}")
    notes.chose(f"Reading the {kind} {found[0]} of {path.name}.")
    return found[0]


def _export_sheet(path: Path, driver: str, member: str | None, folder: Path, notes: Notes) -> Path:
    """Write a workbook's sheet as tab-separated text, which is then read like any other file."""
    try:
        from osgeo import gdal
    except ImportError:
        raise InputError(f"{path.name} is a workbook, which needs GDAL. Save it as CSV.") from None
    if path.suffix.lower() != f".{driver.lower()}":  # GDAL goes by the extension
        path = Path(shutil.copy(path, folder / f"{_safe_name(path.name)}.{driver.lower()}"))
    options = {f"OGR_{driver}_HEADERS": "DISABLE", f"OGR_{driver}_FIELD_TYPES": "STRING"}
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        for option in options.items():
            gdal.SetThreadLocalConfigOption(*option)
        book = gdal.OpenEx(str(path), gdal.OF_VECTOR, [driver])
        if book is None:
            raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL cannot read it")
        layers = (book.GetLayer(i) for i in range(book.GetLayerCount()))
        sheets = {layer.GetName(): layer for layer in layers if layer.GetFeatureCount() > 1}
        tables = [name for name, layer in sheets.items() if member or _has_numbers(layer)]
        layer = sheets[_choose(path, tables, member, "sheet", notes)]
        target = folder / "sheet" / _safe_name(path.name)
        target.parent.mkdir()
        with target.open("w", encoding="utf-8", newline="") as file:
            layer.ResetReading()
            csv.writer(file, delimiter="\t").writerows(map(_cells, layer))
    except RuntimeError as error:
        raise InputError(f"{path.name} is a workbook that cannot be opened: {error}.") from error
    finally:
        gdal.PopErrorHandler()
        for name in options:
            gdal.SetThreadLocalConfigOption(name, None)
    return target


def _cells(row: Any) -> list[str]:
    """Return a row's cells as a spreadsheet shows them: 1010.1, and not 1010.1000000000001."""
    cells = (row.GetFieldAsString(i) for i in range(row.GetFieldCount()))
    return [f"{float(c):.15g}" if re.fullmatch(r"-?\d+\.\d{10,}", c) else c for c in cells]


def _has_numbers(layer: Any) -> bool:
    rows = (_cells(row) for _, row in zip(range(100), layer))
    return any(sum(bool(re.fullmatch(r"-?[\d.,]+", cell)) for cell in row) > 1 for row in rows)
