"""Instruments' own files, the liberties that exchange formats take, and archives."""

import shutil
import subprocess
import sys

import fieldfiles as f
import numpy as np
import pytest

from lodestone.core.errors import InputError
from lodestone.core.formats import geosoft_database
from lodestone.core.formats.mgd77 import TABBED
from lodestone.core.formats.mgd77_writer import Mgd77Writer
from lodestone.core.formats.surveys import SurveyFile
from lodestone.core.geodesy import LOCAL_METRES
from lodestone.core.notes import Notes

TIMES = np.array(f.TIMES, "M8[ms]")
PLAIN = f.table_text({**f.PLACES["decimal"], **f.VALUES["tmi"]})


def assert_line(found, count=f.COUNT, within=2e-7):
    assert len(found["x"]) == count
    assert found["x"] == pytest.approx(f.LON[:count], abs=within)
    assert found["y"] == pytest.approx(f.LAT[:count], abs=within)
    known = np.isfinite(found["total_field"])
    assert known.sum() >= count - 1
    assert found["total_field"][known] == pytest.approx(f.TOTAL[:count][known], abs=0.02)


def test_gem(tmp_path):
    found = f.read(tmp_path / "a.txt", f.gem_dump())
    assert_line(found)
    assert np.isnan(found["total_field"][7]) and np.all(found["time"] == TIMES)
    assert set(found["elevation"]) == {f.HEIGHT} and not found["warnings"]


def test_gem_in_utm_and_at_a_base_station(tmp_path):
    head = "/Gem Systems GSM-19 1 v7.0\n/ID 1 file 01survey.m 15 III21\n/23K\n/GPS datum WGS84\n"
    records = (
        " 0241500.00 7587000.00 51000.00 99 51002.00\n 0241503.00 7587000.00 51001.00 99 51003.00\n"
    )
    found = f.read(tmp_path / "a.txt", head + "/X Y nT sq cor-nT\n" + records)
    assert (found["crs"], found["x"][0], found["total_field"][0]) == ("EPSG:32723", 241_500, 51_002)
    with pytest.raises(InputError, match="GSM-19 file without positions"):
        f.read(tmp_path / "a.txt", head + "/time nT sq\n100000.0 51000.00 99\n")


def test_g858_between_marks(tmp_path):
    found = f.read(tmp_path / "a.stn", f.g858_dump())
    assert found["y"] == pytest.approx(f.DISTANCE) and found["crs"] == LOCAL_METRES
    assert found["total_field"] == pytest.approx(f.TOTAL, abs=1e-3)
    assert set(found["line"]) == {"7"} and np.all(found["time"] == TIMES)
    with pytest.raises(InputError, match="G-858.*MagMap"):
        f.read(tmp_path / "a.stn", f.g858_dump().replace("\n3 ", "\n6 "))


def test_g858_between_fixes(tmp_path):
    assert_line(f.read(tmp_path / "a.stn", f.g858_dump(receiver=True)), f.COUNT - 1)


@pytest.mark.parametrize("settings", [{"placed": True}, {}])
def test_seaspy(tmp_path, settings):
    found = f.read(tmp_path / "a.mag", f.seaspy_log(**settings))
    assert_line(found)
    assert set(zip(found["elevation"], found["water_depth"])) == {(-12.5, 16.5)}
    assert np.all(found["time"] == TIMES) and ("layback" in found["log"]) != bool(settings)


def test_seaspy_on_another_clock_and_without_positions(tmp_path):
    found = f.read(tmp_path / "a.mag", f.seaspy_log(ahead=7200))
    assert found["x"][0] == pytest.approx(f.LON[0], abs=4e-5)  # within a reading
    with pytest.raises(InputError, match="SeaSPY log without positions"):
        f.read(tmp_path / "a.mag", f.seaspy_log().replace("$GPGGA", "$GPGSV"))


def test_magdrone(tmp_path):
    found = f.read(tmp_path / "a.csv", f.magdrone_text())
    assert_line(found, f.COUNT - 4)
    assert set(found["elevation"]) == {f.HEIGHT} and np.all(found["time"] == TIMES[:-4])


def test_magarrow(tmp_path):
    columns = {"Date": f.clock("%Y/%m/%d"), "Time": f.clock("%H:%M:%S.000"), **f.PLACES["decimal"]}
    for name, offset in (("Mag1", 1), ("Mag2", -1), ("MagAverage", 0)):
        columns[name + "Data" * bool(offset)] = f.cells(".3f", f.TOTAL + offset)
        columns[f" {name}Valid"] = [str(int(i != 5 + offset)) for i in range(f.COUNT)]
    columns.update(f.LINES["course"], VariationDirection=f.cells("", "E"))
    columns[" Altitude"] = ["" if i % 10 else "350" for i in range(f.COUNT)]
    columns["HeightOverEllipsoid"] = ["" if i % 10 else "-5.2" for i in range(f.COUNT)]
    columns["GgaSentence"] = ["" if i % 10 else f'"{f.gga(i)}"' for i in range(f.COUNT)]
    found = f.read(tmp_path / "a.csv", f.table_text(columns))
    assert_line(found)
    assert np.isnan(found["total_field"][5]) and not any(found["line"])
    assert found["elevation"][0] == 350 and not found["warnings"]


@pytest.mark.parametrize("declared", ["", "RT:A4;"])
@pytest.mark.parametrize("joint", ["", " ", "\t", ","])
@pytest.mark.parametrize(("typed", "mark"), [(False, ""), (True, ""), (False, "*"), (True, "*")])
def test_gdf2_types_and_marks(tmp_path, declared, joint, typed, mark):
    (tmp_path / "a.dfn").write_text(f.GDF2_DEFINITION.format(declared))
    records = f.gdf2_records(f"DATA{joint}" * typed, joint, (joint or " ") * bool(mark) + mark)
    found = f.read(tmp_path / "a.dat", records)
    assert found["x"] == pytest.approx(f.EAST, abs=0.01) and set(found["line"]) == {"100"}
    assert found["total_field"] == pytest.approx(f.TOTAL, abs=1e-3)
    assert found["time"][0] == np.datetime64("2003-05-26") and "guessed" in found["log"]


def test_gdf2_crs_beside_it_and_units(tmp_path):
    (tmp_path / "a.dfn").write_text(f.GDF2_DEFINITION.format(""))
    (tmp_path / "a.MET").write_text(
        "PROJSite grid  WGS 84  6378137 0.08 0Transverse Mercator   0 -45 0.9996 500000 10000000"
    )
    (tmp_path / "a.des").write_text("COMM Projection: WGS84 UTM zone 22S")
    found = f.read(tmp_path / "a.dat", f.gdf2_records())
    assert "zone 23S" in found["log"] and "a.des names another CRS" in found["warnings"]
    (tmp_path / "a.dfn").write_text(f.GDF2_DEFINITION.format("").replace("=m;N", "=links;N"))
    with pytest.raises(InputError, match="EAST is in 'links'"):
        f.read(tmp_path / "a.dat")


def test_no_records_gives_the_reason(tmp_path):
    (tmp_path / "a.dfn").write_text(f.GDF2_DEFINITION.format(""))
    with pytest.raises(InputError, match="no records.*line 1.*3 values.*5 fields"):
        f.read(tmp_path / "a.dat", "1 2 3\n")
    with pytest.raises(InputError, match="no records.*nothing below its header"):
        f.read(tmp_path / "a.m77t", "\t".join(TABBED) + "\n")


def m77t(survey, **own):
    usual = {"SURVEY_ID": survey, "DATE": 20020101, "LAT": -30, "LINEID": 1}
    return "".join(
        "\t".join(str({**usual, "TIME": i, "LON": 20 + i / 100, **own}.get(n, "")) for n in TABBED)
        + "\n"
        for i in range(5)
    )


def test_mgd77t_codes_sensors_and_surveys(tmp_path):
    text = "\t".join(TABBED) + "\n" + m77t("A", MAG_TOT=25_000, MAG_RES=9, MAG_QUALCO=3)
    text += m77t("A", MAG_TOT=25_000, MAG_RES=9, MAG_QUALCO=4)
    text += "SURVEY_ID\tFORMAT_77\nB\tMGD77T\n" + m77t("B", MAG_TOT2=26_000)
    found = f.read(tmp_path / "a.m77t", text)
    assert found["total_field"][::5] == pytest.approx([25_000, np.nan, 26_000], nan_ok=True)
    assert np.isfinite(found["anomaly"]).sum() == 5 and not found["warnings"]
    assert found["line"][::5].tolist() == ["A 1", "A 1", "B 1"]
    assert "no magnetic values" in f.read(tmp_path / "a.m77t", m77t("A"))["warnings"]


@pytest.mark.skipif(not shutil.which("gmt"), reason="GMT is not installed")
def test_gmt_reads_blanks_as_blanks(tmp_path):
    writer = Mgd77Writer(tmp_path / "AIR1.m77t", "AIR1", tabbed=True, notes=Notes())
    writer.write(None, f.LON, f.LAT, {"value": f.TOTAL, "seconds": 1e9 + f.DISTANCE})
    writer.close()
    listed = subprocess.check_output(
        ["gmt", "mgd77list", "AIR1.m77t", "-Fmtf1,mag,msd,faa"], cwd=tmp_path
    )
    found = np.loadtxt(listed.decode().splitlines())
    assert found[:, 0] == pytest.approx(f.TOTAL, abs=0.01) and np.isnan(found[:, 1:]).all()


@pytest.mark.parametrize(
    ("heading", "name"),
    [("LI 2", "2"), ("L1010.10", "1010.10"), ("Line: 5a", "5a"), ("TI 2", "T2")],
)
def test_xyz_headings(tmp_path, heading, name):
    found = f.read(
        tmp_path / "a.xyz", f"\n{heading}\n 4.0E+05 8.0E+06 2.4E+04\n 4.1E+05 8.0E+06 2.4E+04\n"
    )
    assert found["line"].tolist() == [name] * 2


def test_zip_archives(tmp_path):
    path, besides = tmp_path / "a.zip", {"ReadMe.txt": "1 2", "__MACOSX/._a.csv": "", "map.pdf": ""}
    assert_line(f.read(path, f.zipped({"../../data/a.csv": PLAIN, **besides})))
    with pytest.raises(InputError, match="several files.*MEMBER: a.csv, b/c.csv"):
        f.read(path, f.zipped({"a.csv": "", "b/c.csv": PLAIN}))
    assert_line(f.read(path, member="C.csv"))
    files = {
        "x/a.dat": f.gdf2_records(),
        "x/a.dfn": f.GDF2_DEFINITION.format(""),
        "x/a.met": "EPSG:32723",
    }
    assert f.read(path, f.zipped(files))["crs"] == "EPSG:32723"
    with pytest.raises(InputError, match="300 times"):
        f.read(path, f.zipped({"a.csv": "1,2,3\n" * 2_000_000}))


def test_workbooks(tmp_path):
    pytest.importorskip("osgeo")
    rows = [["Survey of 2021"], ["Line", "lon", "lat", "TMI", "Date"]]
    rows += zip([1010.1] * f.COUNT, f.LON, f.LAT, f.TOTAL, f.TIMES)
    book = f.workbook({"Notes": [["By the drone"], ["Windy"]], "Day 1": rows})
    for name, content in (("a.xlsx", book), ("a.zip", f.zipped({"b.xlsx": book}))):
        found = f.read(tmp_path / name, content)
        assert_line(found)
        assert set(found["line"]) == {"1010.1"} and np.all(found["time"] == TIMES)
    with pytest.raises(InputError, match="several sheets.*MEMBER"):
        f.read(tmp_path / "a.xlsx", f.workbook({"Day 1": rows[:9], "Day 2": rows}))
    assert_line(f.read(tmp_path / "a.xlsx", member="day 2"))


def test_gdf2_descriptions(tmp_path):
    (tmp_path / "a.dfn").write_text(
        "DEFN 1 ST=RECD,RT=;LON:F9.4;LAT:F9.4;MAG:F9.2:NAME=Base station;TMI_2:F9.2\n"
        "DEFN 2 ST=RECD,RT=;ELEV:F6.1:NAME=Terrain model;ALT:F6.1:NAME=Radar height in feet\n"
    )
    found = f.read(
        tmp_path / "a.dat", "140.5 -21.8 50990 51000 300 200\n140.6 -21.8 50990 51001 300 200\n"
    )
    assert (found["total_field"][0], found["elevation"][0]) == (51_000, 360.96)


def test_readings_after_sentences(tmp_path):
    text = "".join(f"{f.gga(row)}*47,{f.TOTAL[row]:.2f}\n" for row in range(f.COUNT))
    assert_line(f.read(tmp_path / "a.log", text))


@pytest.mark.parametrize("everything", [False, True])
def test_single_quotes(tmp_path, everything):
    columns = {"Date": f.clock("%Y/%m/%d"), "Time": f.clock("%H:%M:%S.000"), **f.PLACES["decimal"]}
    columns["Mag"] = f.cells(".3f", f.TOTAL)
    if everything:
        columns = {f"'{name}'": [f"'{c}'" for c in cells] for name, cells in columns.items()}
    columns["GgaSentence"] = ["" if i % 10 else f"'{f.gga(i)}'" for i in range(f.COUNT)]
    found = f.read(tmp_path / "a.csv", f.table_text(columns))
    assert_line(found)
    assert found["GgaSentence"][10] == f.gga(10) and not found["warnings"]


def test_magdrone_with_two_fixes_and_two_clocks(tmp_path):
    names = "Timestamp [ms]; B1x [nT]; B1y [nT]; B1z [nT]; Latitude [Decimal Degrees]; Longitude "
    rows = [names + "[Decimal Degrees]; Altitude [m]; GPSTime; GPSDate; GPSTime [hh:mm:ss.sss];"]
    for i in range(41):
        fix = f"56.{86 + i // 40};24.11;7.6;101036.{4 + i // 20}" if i % 40 == 0 else "0;0;0;0"
        rows.append(f"{60 + 5 * i};0;30000.5;40000.5;{fix};2020/10/23;10:10:36.{398 + 5 * i};")
    found = f.read(tmp_path / "a.csv", "\n".join(rows))
    assert found["y"] == pytest.approx(np.linspace(56.86, 56.87, 41))
    assert np.diff(found["time"]).astype(float) == pytest.approx(5, abs=1)


def test_the_first_of_two_sets_of_positions(tmp_path):
    columns = {
        f"{n}{i}": f.cells(".7f", a + i - 1)
        for i in (1, 2)
        for n, a in (("Lat", f.LAT), ("Lon", f.LON))
    }
    found = f.read(tmp_path / "a.csv", f.table_text({**columns, "Mag": f.cells(".3f", f.TOTAL)}))
    assert_line(found)


def test_sealink(tmp_path):
    columns = {"/Date": f.clock("%Y/%m/%d"), "Time": f.clock("%H:%M:%S.000")}
    columns.update(Field_Mag1=f.cells(".3f", f.TOTAL), Signal_Mag1=f.cells("", 180))
    columns.update(
        Depth_Mag1=f.cells("", "4.2m"), Alt_Mag1=f.cells("", "6.0m"), **f.PLACES["decimal"]
    )
    lines = f.table_text(columns).splitlines()
    lines[50:50] = ["/ ------", "/ SeaLINK", lines[0]]
    found = f.read(tmp_path / "a.XYZ", "\n".join(lines))
    assert_line(found)
    assert (found["elevation"][0], found["water_depth"][0]) == pytest.approx((-4.2, 10.2))
    assert not found["warnings"]


@pytest.mark.parametrize(
    "captions",
    [
        "/X Y elevation nT nT/m sq cor-nT sat time",
        "/00056 sensor distance cm\n/ 047.9278532   015.8618024\n"
        "/X Y elev rawmag grad sq cormag sat time",
        "X Y elevation nT nT/m sq cor-nT sat time picket-x picket-y",
        "/latitude longitude elevation nT nT/m sq cor-nT sat time",
    ],
)
def test_gem_gradiometer(tmp_path, captions):
    head = "/Gem Systems GSM-19GW 1 v7.0 1 I 2020 M\n/ID 1 file 01survey.wg  15III21\n"
    rows = (
        f"{f.LAT[i]:012.7f} {f.LON[i]:012.7f} 000350 {f.TOTAL[i]:.2f} {i / 7:07.2f} 99 "
        f"000000.00 09 {f.TIMES[i]:%H%M%S}.0{' * *' * ('picket' in captions)}\n"
        for i in range(f.COUNT)
    )
    found = f.read(tmp_path / "a.txt", f"{head}{captions}\nline  000010\n{''.join(rows)}")
    assert_line(found)
    assert np.isnan(found["anomaly"]).all() and np.all(found["time"] == TIMES)


@pytest.mark.parametrize("waypoint", ["", "counted"])
def test_a_drone_logger_with_its_next_waypoint(tmp_path, waypoint):
    columns = {"Date": f.clock("%Y/%m/%d"), "Time": f.clock("%H:%M:%S.000"), **f.PLACES["decimal"]}
    columns["Next WP"] = [waypoint and str(i // 50) for i in range(f.COUNT)]
    columns.update({"Altitude": f.cells("", 120.0), "Altitude AGL": f.cells("", 50.0)})
    found = f.read(tmp_path / "a.csv", f.table_text({**columns, "TMI": f.cells(".3f", f.TOTAL)}))
    assert_line(found)
    assert not found["warnings"] and found["elevation"][0] == 120
    assert found["line"][120] == ("2" if waypoint else None)


def test_a_segment_a_year_and_an_ellipsoidal_height_and_the_unused_columns(tmp_path):
    columns = {"line_and_segment": f.cells("", "FL1-1"), "year": f.cells("", 1962)}
    columns.update(f.PLACES["decimal"], height_ell_m=f.cells("", 410), tmi=f.cells(".3f", f.TOTAL))
    (tmp_path / "a.csv").write_text(f.table_text({**columns, "pilot": f.cells("", "A")}))
    file = SurveyFile(tmp_path / "a.csv")
    [(_, _, found)] = file
    assert (found["line"][0], found["elevation"][0]) == ("FL1-1", 410)
    assert str(found["time"][0]).startswith("1962")
    assert "Columns not used, and only copied: pilot." in file.summary


def test_a_geosoft_database_without_its_reader_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygdb", None)
    (tmp_path / "a.gdb").write_bytes(b"!CBD" + bytes(500))
    with pytest.raises(InputError, match="Geosoft database.*pip install.* python-gdb.*XYZ or CSV"):
        SurveyFile(tmp_path / "a.gdb")
    assert "OSGeo4W Shell" in geosoft_database.how_to_install("win32", (3, 12))
