"""One line over one dike, written in the forms in which field files come. Nothing here is shared
with the readers."""

import io
import zipfile
from datetime import datetime, timedelta
from xml.sax.saxutils import escape

import numpy as np
from pyproj import Geod, Transformer

from lodestone.core.arrays import stack
from lodestone.core.formats.surveys import Options, SurveyFile
from lodestone.core.notes import Notes

DEPTH, COUNT, LEVEL, HEIGHT = 40.0, 240, 51_000.0, 350.0
#: The line runs over midnight, on a date that has only one reading unless its year is cut short.
START = datetime(2021, 3, 15, 23, 58)
DISTANCE = 3.0 * np.arange(COUNT)
LON, LAT, _ = Geod(ellps="WGS84").fwd(*(np.full(COUNT, a) for a in (-47.5, -21.8, 70)), DISTANCE)
ANOMALY = 200 * DEPTH**2 / ((DISTANCE - 350) ** 2 + DEPTH**2)
ANOMALY += 0.05 * np.random.default_rng(0).normal(size=COUNT)
TOTAL = LEVEL + ANOMALY
TIMES = [START + timedelta(seconds=i) for i in range(COUNT)]
EAST, NORTH = Transformer.from_crs(4326, 32723, always_xy=True).transform(LON, LAT)


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    notes = Notes()
    survey = SurveyFile(path, Options(**options), notes)
    table = stack([{"x": x, "y": y, **columns} for x, y, columns in survey])
    return {
        **table,
        "crs": survey.crs,
        "log": " ".join(notes.choices + notes.warnings + notes.drops()),
        "warnings": " ".join(notes.warnings),
    }


def cells(form, values):
    return [format(value, form) for value in np.broadcast_to(values, COUNT).tolist()]


def clock(form):
    return [time.strftime(form) for time in TIMES]


def table_text(columns, delimiter=",", above=""):
    rows = [list(columns), *zip(*columns.values())]
    return above + "".join(delimiter.join(row) + "\n" for row in rows)


def nmea(angle, digits):
    return f"{int(abs(angle)):0{digits}}{abs(angle) % 1 * 60:08.5f}"


def gga(row):
    place = f"{nmea(LAT[row], 2)},S,{nmea(LON[row], 3)},W"
    return f"$GPGGA,{TIMES[row]:%H%M%S}.00,{place},1,09,0.9,{HEIGHT},M,0.0,M,,"


def _dms(angle, letter):
    degrees, seconds = divmod(abs(angle) * 3600, 3600)
    return f"{degrees:.0f}°{seconds // 60:02.0f}'{seconds % 60:07.4f}\"{letter}"


_SINCE_1970 = np.array([(time - datetime(1970, 1, 1)).total_seconds() for time in TIMES])
_OF_DAY = _SINCE_1970 % 86400
#: The header's lines are under "#".
PLACES = {
    "decimal": {"lon": cells(".8f", LON), "lat": cells(".8f", LAT)},
    "hemisphere columns": {
        "Latitude": cells(".8f", -LAT),
        "N/S": cells("", "S"),
        "Longitude": cells(".8f", -LON),
        "E/W": cells("", "W"),
    },
    "letters": {"Long": [f"W{-a:.8f}" for a in LON], "Lat": [f"{-a:.8f} S" for a in LAT]},
    "minutes": {
        "lon": [f"-47 {-a % 1 * 60:.6f}" for a in LON],
        "lat": [f"-21 {-a % 1 * 60:.6f}" for a in LAT],
    },
    "minute columns": {
        "lat_deg": cells("", -21),
        "lat_min": cells(".6f", -LAT % 1 * 60),
        "lon_deg": cells("", -47),
        "lon_min": cells(".6f", -LON % 1 * 60),
    },
    "seconds": {"GPS_Lon": [_dms(a, "W") for a in LON], "GPS_Lat": [_dms(a, "S") for a in LAT]},
    "nmea": {
        "lat": [nmea(a, 2) for a in LAT],
        "dir": cells("", "S"),
        "lon": [nmea(a, 3) for a in LON],
        "dir2": cells("", "W"),
    },
    "sentences": {"gps": [f'"{gga(row)}"' for row in range(COUNT)]},
    "utm": {
        "#": "# Heights: EPSG:5773\n# Datum: EPSG:4326\n# Grid: EPSG:32723\n",
        "X": cells(".3f", EAST),
        "Y": cells(".3f", NORTH),
    },
    "kilometres": {
        "#": "# WGS84, UTM zone 23 South\n",
        "easting_km": cells(".6f", EAST / 1000),
        "northing_km": cells(".6f", NORTH / 1000),
    },
    "zone column": {
        "utmE": cells(".3f", EAST),
        "utmN": cells(".3f", NORTH),
        "zone": cells("", "23K"),
    },
}
VALUES = {
    "tmi": {"TMI": cells(".3f", TOTAL)},
    "microtesla": {"Total field (µT)": cells(".6f", TOTAL / 1000)},
    "picotesla": {"anomaly_pT": cells(".0f", ANOMALY * 1000)},
    "stages": {"RAWMAG": cells(".3f", TOTAL + 9), "FINALMAG": cells(".3f", TOTAL)},
    "gravity": {
        "Bouguer_Anomaly": cells(".2f", np.sin(DISTANCE / 90)),
        "mag": cells(".3f", ANOMALY),
    },
    "base": {"BaseMag": cells("", 50_990.5), "Reading": cells(".3f", TOTAL)},
    "heading": {"MagHeading": cells(".1f", 70 + np.sin(DISTANCE)), "F": cells(".3f", TOTAL)},
    "vector": {f"B{axis} [nT]": cells(".3f", TOTAL * n / 7) for axis, n in zip("xyz", (2, 3, 6))},
}
HEIGHTS = {
    "metres": {"elevation": cells("", HEIGHT)},
    "feet": {"Alt (ft MSL)": cells(".3f", HEIGHT / 0.3048)},
    "radar too": {"alt_radar": cells("", 80), "GPSAlt": cells("", HEIGHT)},
    "over the ground": {"Height (ft AGL)": cells("", 250), "DTM": cells("", HEIGHT - 76.2)},
}
CLOCKS = {
    "iso": {"datetime": clock("%Y-%m-%dT%H:%M:%SZ")},
    "date stays": {"Date": cells("", "15/03/2021"), "Time": clock("%H:%M:%S")},
    "hhmmss": {"date": clock("%Y%m%d"), "time": clock("%H%M%S.0")},
    "points": {"Survey_Date": clock("%d-%b-%y"), "UTC": clock("%H.%M.%S")},
    "named order": {"Date (yymmdd)": clock("%y%m%d"), "utc_seconds": cells(".0f", _OF_DAY)},
    "ordinal": {"date": clock("%Y/%j"), "time (h)": cells(".7f", _OF_DAY / 3600)},
    "unix": {"timestamp": cells(".1f", _SINCE_1970)},
    "unix ms": {"Time [ms]": cells(".0f", 1000 * _SINCE_1970)},
    "serial": {"date": cells(".8f", _SINCE_1970 / 86400 + 25569), "time": clock("%I:%M:%S %p")},
    "ms of day": {"GPSDate": clock("%Y/%m/%d"), "time_ms": cells(".0f", 1000 * _OF_DAY)},
    "parts": {
        name: clock(f"%{code}")
        for name, code in zip(("year", "month", "day", "hour", "min", "sec"), "YmdHMS")
    },
    "letters": {
        name: clock(f"%{code}")
        for name, code in zip(["YY", "MM", "DD", "hh", "mm", "ss"], "ymdHMS")
    },
    "since": {"time (seconds since 2000-01-01)": cells(".0f", _SINCE_1970 - 946_684_800)},
    "afternoon": {"Date": clock("%d %B %Y"), "Time": clock("%I:%M:%S"), "AM/PM": clock("%p")},
    "both run on": {"date": clock("%Y%m%d"), "time": cells(".0f", _OF_DAY[0] + np.arange(COUNT))},
    "zone": {"DateTime (UTC-3)": [f"{time - timedelta(hours=3)}" for time in TIMES]},
    "day of year": {"yr": clock("%y"), "doy": clock("%j"), "seconds": cells(".0f", _OF_DAY)},
}
LINES = {
    "number": {"Line": cells("", "1010.10")},
    "course": {"Track": cells(".0f", 70 + 1.4 * np.sin(DISTANCE))},
    "none": {},
}


def gem_dump():
    head = "/Gem Systems GSM-19W 1 v7.0 1 I 2020 M\n/ID 1 file 01survey.wm  15III21\n"
    head += (
        "/X Y elevation nT sq cor-nT sat time picket-x picket-y slope n*[kHz ip op]\nline  000010\n"
    )
    return head + "".join(
        f"{LAT[i]:012.7f} {LON[i]:012.7f} {HEIGHT:06.0f} {TOTAL[i]:.2f} {'09' if i == 7 else 99} "
        f"000000.00 09 {TIMES[i]:%H%M%S}.0 * *{' 0000N 24.0 1.5 2.5' * (i % 3 == 0)}\n"
        for i in range(COUNT)
    )


def g858_dump(receiver=False):
    records = []
    for i, time in enumerate(TIMES):
        when = f"{time:%H:%M:%S}.00 {time:%m/%d/%y}"
        if receiver and i % 2 == 0:
            records.append(f"21 0 {gga(i)} {when}")
        elif not receiver and (i % 60 == 0 or i == COUNT - 1):
            records.append(f"3 5.000 {DISTANCE[i]:.3f} {when} 60 7 {i // 60} 4")
        records.append(f"0 {TOTAL[i]:.3f} {TOTAL[i] + 2:.3f} {when} 0")
    return "99 0 0\n" + "\n".join(records[::-1]) + "\n"


def seaspy_log(ahead=0, placed=False):
    """The fish's clock is `ahead` of the receiver's by so many seconds."""
    lines = []
    for i, time in enumerate(TIMES):
        time += timedelta(seconds=ahead)
        line = (
            f"*{time:%y.%j/%H:%M:%S}.0 F:{TOTAL[i]:010.3f} S:170 D:+012.5m A:004.00m L0 0965ms Q:99"
        )
        lines += [f"{line} x:{LON[i]:.8f} y:{LAT[i]:.8f}"] if placed else [gga(i), line]
    return "\n".join(lines) + "\n"


def magdrone_text():
    """Raw: only every fifth record has a fix, and the others have zeros."""
    names = "Timestamp [ms]; B1x [nT]; B1y [nT]; B1z [nT]; B2x [nT]; B2y [nT]; B2z [nT]; AccX [g]; "
    names += "Latitude [Decimal Degrees]; Longitude [Decimal Degrees]; Altitude [m]; Satellites; "
    rows = ["MagDroneR3: 000001", "Samples: 200", names + "Quality; GPSDate; GPSTime;"]
    for i, time in enumerate(TIMES):
        fix = f"{LAT[i]:.8f};{LON[i]:.8f};{HEIGHT};12;1;{time:%Y/%m/%d;%H%M%S}.000"
        vector = ";".join(f"{TOTAL[i] * n / 7:.2f}" for n in (2, -3, 6))
        rows.append(f"{5 * i};{vector};{vector};0.01;{'0;0;0;0;0;0;0' if i % 5 else fix};")
    return "\n".join(rows) + "\n"


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(sheets):
    """An .xlsx of rows of numbers, text and datetimes, by sheet."""

    def cell(value, place):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        if isinstance(value, datetime):
            days = (value - datetime(1899, 12, 30)) / timedelta(1)
            return f'<c r="{place}" s="1"><v>{days!r}</v></c>'
        return f'<c r="{place}"><v>{value:.17g}</v></c>'

    numbered = list(enumerate(sheets, 1))
    files = {
        "[Content_Types].xml": '<Types><Override ContentType="application/vnd.openxmlformats-'
        'officedocument.spreadsheetml.worksheet+xml"/></Types>',
        "xl/workbook.xml": "<workbook><sheets>"
        + "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in numbered)
        + "</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": "<Relationships>"
        + "".join(
            f'<Relationship Id="r{n}" Type="/worksheet" Target="worksheets/sheet{n}.xml"/>'
            for n, _ in numbered
        )
        + "</Relationships>",
        "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/>'
        "</cellXfs></styleSheet>",
    }
    for n, name in numbered:
        rows = (
            f'<row r="{r}">'
            + "".join(cell(v, f"{chr(65 + c)}{r}") for c, v in enumerate(row))
            + "</row>"
            for r, row in enumerate(sheets[name], 1)
        )
        files[f"xl/worksheets/sheet{n}.xml"] = (
            f"<worksheet><sheetData>{''.join(rows)}</sheetData></worksheet>"
        )
    return zipped(files)


GDF2_DEFINITION = (
    "DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\nDEFN 1 ST=RECD,RT=DATA;{}LINE:I6;DATE:I7\n"
    "DEFN 2 ST=RECD,RT=;EAST:F11.2:UNIT=m;NORTH:F11.2:UNIT=m;TMI:F10.3:UNIT=nT;END DEFN\n"
)


def gdf2_records(start="", joint="", end=""):
    rows = zip(
        cells("6", 100),
        cells(">7", "030526"),
        *map(cells, ["11.2f"] * 2, (EAST, NORTH)),
        cells("10.3f", TOTAL),
    )
    return "".join(
        start + joint.join(c.strip() if joint else c for c in row) + end + "\n" for row in rows
    )


def mixed(random):
    """The text of a table with one form of each kind."""
    kinds = [list(forms.values()) for forms in (PLACES, VALUES, HEIGHTS, CLOCKS, LINES)]
    parts = [forms[random.integers(len(forms))] for forms in kinds]
    columns = {name: own for i in random.permutation(5) for name, own in parts[i].items()}
    return columns.pop("#", ""), {name: list(own) for name, own in columns.items()}, parts


def samples(random):
    """A file of each kind: its name, its content, and any files beside it."""
    above, columns, _ = mixed(random)
    text = table_text(columns, str(random.choice([",", ";", "\t"])), above)
    xyz = "/ X Y MAG\n//Date 2021/03/15\nLI 1\n" + gdf2_records(joint=" ").replace(
        "100 030526 ", ""
    )
    m77t = "SURVEY_ID\tTIMEZONE\tDATE\tTIME\tLAT\tLON\tMAG_TOT\tMAG_QUALCO\tLINEID\n" + "".join(
        f"A\t0\t20210315\t{i % 60}\t{LAT[i]:.6f}\t{LON[i]:.6f}\t{TOTAL[i]:.1f}\t1\t1\n"
        for i in range(COUNT)
    )
    definition, records = GDF2_DEFINITION.format("RT:A4;"), gdf2_records(end=" *")
    met = "PROJGrid  WGS 84 6378137 0.08 0Transverse Mercator 0 -45 0.9996 500000 10000000"
    book = workbook({"a": [["lon", "lat", "tmi", "date"], *zip(LON, LAT, TOTAL, TIMES)]})
    return [
        *[("a.csv", text, {})] * 4,
        ("a.xyz", xyz, {}),
        ("a.m77t", m77t, {}),
        ("b.dat", records, {"b.dfn": definition, "b.met": met}),
        ("c.dfn", definition, {"c.dat": records}),
        ("d.met", met, {"d.dat": records, "d.dfn": definition}),
        ("a.txt", gem_dump(), {}),
        ("a.stn", g858_dump(random.random() < 0.5), {}),
        ("a.mag", seaspy_log(placed=random.random() < 0.5), {}),
        ("a.csv", magdrone_text(), {}),
        ("a.zip", zipped({"e.dat": records, "e.dfn": definition}), {}),
        ("a.xlsx", book, {}),
    ]


def garbled(content, random):
    """Cut short, and with bytes changed, lost, repeated or put in."""
    content = bytearray(content.encode() if isinstance(content, str) else content)
    if random.random() < 0.5:
        del content[int(len(content) * random.random() ** 3) + 1 :]
    junk = [
        *(bytes([b]) for b in b'\x00\xff"\n,;\t9- x.:/*(0'),
        b"1e999",
        b"nan",
        b"9" * 30,
        b"-" * 99,
    ]
    for _ in range(int(random.choice([0, 1, 5, 60]))):
        at, size = int(len(content) * random.random() ** 3), int(random.choice([0, 1, 1, 9, 200]))
        content[at : at + size] = [junk[random.integers(len(junk))], content[at : at + size] * 2][
            random.random() < 0.1
        ]
    return bytes(content)
