"""Every parser, on files made here from known values and on the real ones."""

import gzip
import lzma
from datetime import datetime, timedelta

import numpy as np
import pytest
from fieldfiles import read
from hypothesis import given
from hypothesis import strategies as st

from lodestone.core.errors import InputError
from lodestone.core.formats.geosoft_grid import GeosoftGrid
from lodestone.core.formats.mgd77_writer import Mgd77Writer
from lodestone.core.notes import Notes
from recipes import geosoft_grid

seeds = st.integers(0, 2**32 - 1)
CLEAN = (
    "Line,Lon,Lat,Alt,TMI,Date,Note\n10,-87.5,44.25,300.5,54810.25,2021-01-20 "
    "17:14:42,café\n10,-87.75,44.5,301,54811,2021-01-20 17:14:43,b\n"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


def random_survey(seed, count=12):
    random = np.random.default_rng(seed)
    table = {
        "x": random.uniform(-180, 180, count).round(5),
        "y": random.uniform(-89, 89, count).round(5),
        "anomaly": random.normal(0, 200, count).round(1),
        "elevation": random.integers(-50, 900, count).astype(float),
    }
    table["anomaly"][random.integers(2, count)] = np.nan
    return table


def assert_same(found, table):
    for name, column in table.items():
        assert found[name] == pytest.approx(column, nan_ok=True, abs=1e-9), name


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r").rstrip(),
        lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace("\n", ",\n"),
        lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
        lambda text: (
            "Survey 12, block 3, 2021\n\n# flown, twice\n" + text.replace("\n", "\n,,,,,,\n\n")
        ),
        lambda text: text.replace("Note\n", "Note\n,deg,deg,m,nT,,\n"),
        lambda text: text.replace("Lon,Lat,Alt,TMI", "LONGITUDE (°),latitude,ALT [m],tmi_nT"),
        lambda text: text.replace("2021-01-20", "20/01/2021"),
        lambda text: text.replace("2021-01-20 17:14:42", "1/20/21 5:14:42 PM").replace(
            "2021-01-20", "1/20/21"
        ),
        lambda text: text.replace("2021-01-20", "20-Jan-2021"),
        lambda text: text.replace(" 17:14:42", "T19:14:42+02:00"),
        lambda text: text.replace("-87.5", "272.5").replace("-87.75", "\u221287.75"),
        lambda text: text.replace("54810.25", '"54,810.25"'),
        lambda text: gzip.compress(text.encode()),
        lambda text: lzma.compress(text.encode("utf-16")),
    ],
)
def test_files_as_people_save_them(tmp_path, change):
    found = read(tmp_path / "any.name", change(CLEAN))
    assert_same(
        found,
        {
            "x": [-87.5, -87.75],
            "y": [44.25, 44.5],
            "elevation": [300.5, 301],
            "total_field": [54810.25, 54811],
        },
    )
    assert found["line"].tolist() == ["10", "10"] and found["Note"].tolist() == ["café", "b"]
    assert found["time"].tolist() == [datetime(2021, 1, 20, 17, 14, s) for s in (42, 43)]
    assert "Dropped" not in found["log"]


@given(seeds, st.sampled_from([",", ";", "\t", "|", " "]), st.booleans())
def test_delimited_round_trip(folder, seed, delimiter, comma):
    table = random_survey(seed)
    mark = "," if comma and delimiter != "," else "."
    lines = [delimiter.join(str(v).replace(".", mark) for v in row) for row in zip(*table.values())]
    assert_same(
        read(
            folder / "a.txt",
            "\n".join([delimiter.join(["lon", "lat", "anomaly", "elevation"]), *lines]),
        ),
        table,
    )


@given(seeds)
def test_geosoft_xyz_round_trip(folder, seed):
    table = random_survey(seed)
    lines = [
        "  ".join("*" if np.isnan(v) else f"{v:12}" for v in row) for row in zip(*table.values())
    ]
    text = [
        "/ XYZ EXPORT of four columns",
        "/ Long Lat Mag GPS_Z",
        "/==== === === ===",
        "//Date 2020/03/01",
        "Line 10",
        *lines[:5],
        "/ a note",
        "TIE  10",
        *lines[5:],
    ]
    found = read(folder / "a.xyz", "\n".join(text))
    assert_same(found, table)
    assert found["line"].tolist() == ["10"] * 5 + ["T10"] * 7 and found["time"][0] == np.datetime64(
        "2020-03-01"
    )


@given(seeds, st.sampled_from(["", " ", "\t"]), st.sampled_from(["b.DFN", "b.dat"]))
def test_gdf2_round_trip(folder, seed, separator, opened):
    table = random_survey(seed)
    (folder / "b.DFN").write_text(
        "DEFN ST=RECD,RT=COMM;RT:A4;COMMENTS:A76\nDEFN 1 ST=RECD,RT=;LON:F10.5;LAT:F9.5\n"
        "DEFN 2 ST=RECD,RT=;MAG:F7.1:NULL=-9999.9,UNIT=nT\nDEFN 3 "
        "ST=RECD,RT=;GPS_HT:F6.0:UNITS=ft\n"
        "DEFN 4 ST=RECD,RT=;EM:2I3;END DEFN\n"
    )
    lines = ["COMM a remark"]
    for x, y, value, height in zip(*table.values()):
        cells = [
            f"{x:10.5f}",
            f"{y:9.5f}",
            f"{np.nan_to_num(value, nan=-9999.9):7.1f}",
            f"{height:6.0f}",
            "123",
            "456",
        ]
        lines.append(separator.join(cell.strip() if separator else cell for cell in cells))
    (folder / "b.dat").write_text("\n".join(lines))
    found = read(folder / opened)
    assert_same(found, {**table, "elevation": table["elevation"] * 0.3048, "EM_2": [456] * 12})


@given(seeds, st.booleans(), st.booleans())
def test_mgd77_round_trip(folder, seed, tabbed, headless):
    table, path = random_survey(seed), folder / "c.txt"
    start = datetime(1960, 1, 1) + timedelta(minutes=seed % 30_000_000)
    seconds = (start - datetime(1970, 1, 1)).total_seconds() + 90.0 * np.arange(12)
    writer = Mgd77Writer(path, "CRUISE", tabbed=tabbed, notes=Notes())
    writer.write(
        "L1",
        table["x"],
        table["y"],
        {"value": table["anomaly"], "elevation": table["elevation"], "seconds": seconds},
    )
    writer.close()
    found = read(path, "\n".join(path.read_text().splitlines()[-12:]) if headless else None)
    assert_same(found, table)
    assert found["time"].tolist() == [start + timedelta(seconds=90 * i) for i in range(12)]
    assert set(found["line"]) == {"L1"} and "Dropped" not in found["log"]


@given(seeds, st.sampled_from(["csv", "mgd77", "m77t", "xyz", "grd"]))
def test_corrupt_files_are_read_or_refused_with_a_message(folder, seed, kind):
    random, path = np.random.default_rng(seed), folder / f"d.{kind}"
    if "77" in kind:
        table = random_survey(seed)
        writer = Mgd77Writer(path, "CRUISE", tabbed=kind == "m77t", notes=Notes())
        writer.write(
            None, table["x"], table["y"], {"value": table["anomaly"], "seconds": np.arange(12.0)}
        )
        writer.close()
        content = path.read_bytes()
    else:
        xyz = b"/ X Y MAG\nLine 1\n500 600 7.5\n510 600 8.5\n"
        content = {
            "csv": CLEAN.encode(),
            "xyz": xyz,
            "grd": geosoft_grid(np.ones((3, 4), "f4"), packed=True),
        }[kind]
    content = bytearray(content[: random.integers(len(content) // 2, 2 * len(content))])
    for at in random.integers(0, len(content), 4):
        content[at] = random.choice(list(b'\x00\xff"\n,;\t9- x'))
    path.write_bytes(content)
    try:
        found = GeosoftGrid(path).read() if kind == "grd" else read(path)["y"]
    except InputError as error:
        assert path.name in str(error)
    else:
        assert not np.isinf(found).any()


def test_damage_is_reported_by_line(tmp_path):
    lines = ["x,y,mag", *(f"{500 + i},900,{i}.5" for i in range(9))]
    lines[3], lines[5], lines[7] = "502,900", "504,900,4.x", ",900,6.5"
    found = read(tmp_path / "a.csv", "\n".join(lines), crs="EPSG:32631")
    assert len(found["x"]) == 7 and np.isnan(found["anomaly"]).sum() == 1
    assert all(
        text in found["log"]
        for text in ("line 4: 2 cells", "line 6: '4.x'", "line 8: it has no valid")
    )


@pytest.mark.parametrize(
    ("text", "question", "answer"),
    [
        ("lon,lat,mag1,mag2\n1,2,3,4\n", "mag1 or mag2", {"columns": {"value": "MAG2"}}),
        ("lon,lat,mag,date\n1,2,4,03/04/2021\n", "DATE_ORDER", {"day_first": True}),
        ("lon;lat;mag\n1;2;4,000\n", "DECIMAL", {"decimal": ","}),
        (
            "x,y,mag\n140.1,-21,4\n140.11,-21,4\n140.12,-21,4\n",
            "Give the CRS",
            {"crs": "EPSG:4283"},
        ),
        ("900 800 4\n910 800 4\n", "X_COLUMN", {"columns": {"x": "1", "y": "2", "value": "3"}}),
    ],
)
def test_asks_where_two_readings_are_possible(tmp_path, text, question, answer):
    with pytest.raises(InputError, match=question):
        read(tmp_path / "a.csv", text)
    assert read(tmp_path / "a.csv", **answer)["anomaly"][0] == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "1," * 60_000, "limit of 100,000 characters"),
        (lambda: "1," * 3000 + "1\n", "3,001 columns"),
        (lambda: lzma.compress(b"lon,lat,mag\n" + b"1,2,3\n" * 4_000_000, preset=0), "300 times"),
        (lambda: gzip.compress(CLEAN.encode())[:-20], "cut short"),
        (lambda: "DEFN 1 ST=RECD,RT=;A:999999999F8.1\n", "999,999,999 columns"),
        (lambda: "\n \n", "is empty"),
        (lambda: b"PK\x03\x04", "workbook"),
    ],
)
def test_limits_and_wrong_files(tmp_path, content, message):
    (tmp_path / "a.dat").write_text("1")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.dfn", content())


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        (
            "lines/WI_Magnetics.csv",
            6785,
            dict(
                x=-87.4136974,
                anomaly=210.59658,
                total_field=54820.91888,
                elevation=276.32181,
                line="100101",
                time="2021-01-20T17:14:42",
                Base_Mag=np.nan,
            ),
        ),
        ("lines/mag_data.csv", 12670, dict(x=330000, y=6629200, anomaly=5535, elevation=211.05537)),
        (
            "lines/Tempest.dat",
            2001,
            dict(
                x=-92.1011295,
                y=33.8967352,
                anomaly=-89.022,
                total_field=49231.174,
                elevation=190.1,
                line="225401",
                time="2019-11-28T15:21:39.600",
                EMX_NonHPRG_2=3.857955,
                Proj_Client=9999,
            ),
        ),
        (
            "lines/Example_AeroMag_MuppetTown_2009.dfn",
            1050,
            dict(
                x=147.4351044,
                y=-34.331295,
                anomaly=334.758,
                total_field=58268.254,
                elevation=299.82,
                line="10010",
                BGS_JOB="0954",
            ),
        ),
        (
            "marine/nbp9707.m77t",
            23890,
            dict(
                x=-81.08361,
                y=-52.81717,
                anomaly=170,
                total_field=35540.9,
                water_depth=4464.6,
                time="1997-10-10T19:43",
            ),
        ),
        ("marine/vanc05mv.m77t", 26951, dict(x=-71.62559, anomaly=np.nan, line="VANC05MV")),
        (
            "marine/01010006.mgd77",
            866,
            dict(
                x=-80.06437,
                y=27.38968,
                anomaly=359.2,
                total_field=51098,
                water_depth=np.nan,
                time="1963-03-12T05:51",
            ),
        ),
        (
            "marine/NBP0209.snipped.a77",
            17,
            dict(x=172.71507, y=-43.6079, GRA_OBS=980524.3, FREEAIR=31.2, time="2002-12-11T01:40"),
        ),
    ],
)
def test_real_surveys(data, name, count, first):
    found = read(data / name)
    assert len(found["x"]) == count
    assert found["crs"] == ("EPSG:26915" if "mag_data" in name else "EPSG:4326")
    for key, value in first.items():
        if isinstance(value, str):
            assert found[key][0] == (np.datetime64(value) if key == "time" else value)
        else:
            assert found[key][0] == pytest.approx(value, abs=1e-5, nan_ok=True), key


@given(
    st.sampled_from(["u1", "i2", "i4", "f4", "f8"]),
    st.sampled_from([1, -1]),
    st.floats(-180, 180),
    st.booleans(),
)
def test_geosoft_grid_types_order_and_rotation(folder, dtype, sense, rotation, packed):
    cells = np.arange(12).reshape(3, 4).astype(dtype)
    cells[0, 1] = {"u1": 255, "i2": -32767, "i4": 1 - 2**31}.get(dtype, -1e32)
    (folder / "e.grd").write_bytes(geosoft_grid(cells, sense, rotation, 100, 2, packed))
    grid = GeosoftGrid(folder / "e.grd")
    values = grid.read()
    # The last element of the last vector is 3 x 10 along its vector and 2 x 20 across.
    place = (
        1000 + 2000j + (30 + 40j if sense == 1 else 40 + 30j) * np.exp(1j * np.radians(rotation))
    )
    assert np.ravel(grid.frame.to_map(*np.argwhere(values == 105.5)[0])) == pytest.approx(
        [place.real, place.imag]
    )
    assert np.isnan(values).sum() == 1
