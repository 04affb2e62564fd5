"""Recognition of a survey file's format from its content."""

from __future__ import annotations

import re
from pathlib import Path

from ..errors import InputError
from ..notes import Notes
from . import delimited, gdf2, geosoft_database, geosoft_xyz, iaga2002, mgd77
from .instruments import g856, g858, gem, seaspy
from .options import Options
from .records import Damage, Records
from .text import TextFile, companion

#: The leading fields of the NMEA 0183 sentences that hold a position.
_SENTENCES = {
    "GGA": "sentence time lat ns lon ew fix_quality satellites hdop gps_alt",
    "RMC": "sentence time gps_status lat ns lon ew speed course date",
}


def open_records(
    path: Path, options: Options, notes: Notes
) -> tuple[TextFile | geosoft_database.Database, Records, Damage]:
    """Open a survey file with the reader of its format. Any file of an ASEG-GDF2 set will do."""
    if geosoft_database.recognises(path):
        database = geosoft_database.Database(path, notes)
        return database, database.read(), Damage(path.name, notes)
    file, mark = TextFile(path, notes, options.encoding), options.decimal
    is_definition = gdf2.recognises(file)
    other = companion(path, "dat" if is_definition else "dfn")
    if is_definition and other is None:
        raise InputError(f"{file.name} defines ASEG-GDF2 fields, but no .dat file lies beside it.")
    if is_definition or (other and re.search(r"\.(dat|des|met)\b", file.name.lower())):
        dfn, dat = (
            TextFile(companion(path, e) or path, notes, options.encoding) for e in ("dfn", "dat")
        )
        damage = Damage(dat.name, notes)
        return dat, gdf2.read(dfn, dat, damage, mark), damage
    damage = Damage(file.name, notes)
    if mgd77.is_classic(file):
        records = mgd77.read_classic(file, damage, notes)
    elif layout := mgd77.tabbed_layout(file):
        records = mgd77.read_tabbed(file, layout, damage, mark, notes)
    elif iaga2002.recognises(file):
        records = iaga2002.read(file, damage)
    elif g856.recognises(file):
        records = g856.read(file, damage)
    elif gem.recognises(file):
        records = gem.read(file, damage, mark, notes)
    elif seaspy.recognises(file):
        records = seaspy.read(file, damage, notes)
    elif g858.recognises(file):
        records = g858.read(file, damage)
    else:
        reader = geosoft_xyz if geosoft_xyz.recognises(file) else delimited
        records = reader.read(file, damage, mark)
        _name_sentences(file, records)
        names = {column.name.upper() for column in records.columns}
        if names & {"TOP_RDG", "BOTTOM_RDG", "READING_1"} and "MARK" in names:  # from MagMap
            records.date_order = "month"
        if {"nT", "L", "H"} <= {column.name for column in records.columns}:  # from GEM's drones
            records.roles["quality"] = "L"
    return file, records, damage


def _name_sentences(file: TextFile, records: Records) -> None:
    """Name the columns of a headerless log, in which a reading follows each NMEA sentence."""
    kinds = {line[3:6] for line in file.head[:50] if line.startswith("$G")}
    names = _SENTENCES.get(min(kinds, default=""), "").split()
    if len(kinds) == 1 and records.columns[0].name == "column_1" and names:
        for column, name in zip(records.columns, names):
            column.name, column.unit = name, "ddmm" * (name in ("lat", "lon"))
        records.columns[-1].name += " reading" * (len(records.columns) > len(names))
        records.date_order, records.time_format = "day", "HHMMSS"
