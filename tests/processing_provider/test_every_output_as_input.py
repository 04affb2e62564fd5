"""Each output of each algorithm goes to each parameter that takes its type.

`HOLDS` says what each output is, and `TAKES` what each parameter can use. Neither is read from the
product. What a parameter cannot use must be refused. What it can use must give the right answer:
the exact one where the data are those of `onedike`, and otherwise the one that a bare copy of the
same numbers gives, without the other columns and the record.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsFeatureRequest, QgsProcessingException

import onedike
from onedike import ACROSS, CELL, DEPTH, SENSOR, SOUTH, TOP, WEST, exact
from recipes import NAMES, geosoft_grid, recipe
from support import algorithm, opened, read_raster, run, table, write_raster

pytestmark = pytest.mark.slow


@dataclass
class Is:
    """`dike` has the arguments of `exact`, if the values are the dike's field. The columns with
    the `value` and with the `sensor`'s elevation are named for tracks."""

    kind: str
    dike: dict = None
    value: str = ""
    sensor: str = "elevation"
    keeps: tuple = ("line", "time", "date", "water_depth")


BODY = ("name", "susceptibility", "remanence", "rem_inc", "rem_dec", "fixed", "strike", "line")
SOURCE = ("line", "model", "shape", "quality", "depth", "depth_err", "dip", "kappa_t", "strike")
SOURCE += ("susceptibility", "intensity", "mag_angle", "width")
ESTIMATE = ("depth", "depth_err", "structural_index", "strike", "lineament")
HOLDS = {
    "apparentsusceptibility OUTPUT": Is("other"),
    "basementrelief OUTPUT": Is("depth"),
    "basementrelief RESIDUAL": Is("field"),
    "basementreliefprofile OUTPUT": Is("field depth", {}, "value", "sensor_elevation"),
    "checksurvey OUTPUT": Is("other"),
    "checksurvey FLAGGED": Is("other"),
    "continuegrid OUTPUT": Is("continued", {"height": 40}),
    "depthtobasement OUTPUT": Is("depth"),
    "depthtobasement SURFACE": Is("elevation"),
    "depthtobasement ERROR": Is("other"),
    "depthtobasement QUALITY": Is("other"),
    "depthtobasement FAULTS": Is("other"),
    "depthtobasement SHALLOW": Is("depth"),
    "derivative OUTPUT": Is("derivative", {"down": 1}),
    "edgemap OUTPUT": Is("gradient"),
    "edgemap CONTOURS": Is("other"),
    "euler OUTPUT": Is("depth", keeps=ESTIMATE),
    "euler SOLUTIONS": Is("depth"),
    "examplesurvey OUTPUT": Is("field", None, "anomaly"),
    "examplesurvey GRID": Is("field"),
    "examplesurvey TRUTH": Is("depth sources", keeps=SOURCE),
    "examplesurvey BASEMENT": Is("elevation"),
    "examplesurvey BASE_STATION": Is("base", keeps=("time", "total_field")),
    "filtergrid OUTPUT": Is("field", {}),
    "filterprofile OUTPUT": Is("field", {"height": 50}, "filtered"),
    "findtargets OUTPUT": Is("depth"),
    "findtargets LINEAR": Is("other"),
    "findtargets RESIDUAL": Is("field", None, "value"),
    "findtargets DETECTION": Is("other"),
    "fitbody OUTPUT": Is("depth magnetization", keeps=("magnetization",)),
    "fitbody OUTLINE": Is("other"),
    "fitbody BODY": Is("other"),
    "fitbody HOLES": Is("other"),
    "fitbody CALCULATED": Is("field"),
    "fitbody RESIDUAL": Is("field"),
    "fitspreading OUTPUT": Is("field", None, "value"),
    "fitspreading PICKS": Is("other"),
    "fitspreading RATES": Is("rates", keeps=("age_from", "half_rate", "flank", "azimuth")),
    "fitspreading RIVALS": Is("rates", keeps=("age_from", "half_rate", "flank", "azimuth")),
    "fitspreading JUMPS": Is("jumps", keeps=("age", "distance")),
    "fitspreading AXES": Is("other"),
    "fitspreading ISOCHRONS": Is("other"),
    "forwardpolygons OUTPUT": Is("field", {}, "value"),
    "gridlines OUTPUT": Is("field", {}),
    "gridlines ERROR": Is("other"),
    "gridlines SENSOR": Is("elevation"),
    "hendersonmaps OUTPUT": Is("distorted", {"height": CELL}),
    "importgeosoftgrid OUTPUT": Is("unrecorded", {}),
    "importsurvey OUTPUT": Is("field", {}, "anomaly"),
    "invertpolygons OUTPUT": Is("bodies", keeps=BODY),
    "invertpolygons FIT": Is("field", {}, "value"),
    "invertpolygons FOOTPRINT": Is("other"),
    "invertpolygons CORNERS": Is("other"),
    "levellines OUTPUT": Is("field", {}, "levelled"),
    "levellines CROSSOVERS": Is("other"),
    "magneticdomains OUTPUT": Is("other"),
    "magneticdomains BOUNDARIES": Is("other"),
    "magneticdomains TEXTURES": Is("other"),
    "mergegrids OUTPUT": Is("unrecorded", {}),
    "mergegrids INDEX": Is("other"),
    "mergegrids SHIFTS": Is("other"),
    "projecttrack OUTPUT": Is("field", {}, "value"),
    "projecttrack BASELINES": Is("other"),
    "reducetopole OUTPUT": Is("reduced", {"pole": True}),
    "referencefield OUTPUT": Is("field", {}, "anomaly"),
    "reliefanomaly OUTPUT": Is("field"),
    "reliefanomalyprofile OUTPUT": Is("field depth", None, "calculated"),
    "sectionlayers CURVES": Is("other"),
    "sectionlayers SURFACES": Is("other"),
    "sectionlayers MARKS": Is("other"),
    "sectionlayers BODIES": Is("bodies", keeps=BODY),
    "spreadingmodel OUTPUT": Is("field", None, "calculated"),
    "spreadingmodel BLOCKS": Is("other"),
    "stackprofiles OUTPUT": Is("other"),
    "tracelineaments OUTPUT": Is("other"),
    "tracelineaments WORMS": Is("other"),
    "werner OUTPUT": Is("depth sources", keeps=(*SOURCE, "part", "lineament")),
    "werner SOLUTIONS": Is("depth sources", keeps=SOURCE),
    "werner LINEAMENTS": Is("other"),
}
AT_SENSOR = "field unrecorded reduced"
FIELD = f"{AT_SENSOR} continued"
POTENTIAL, ANY = f"{FIELD} derivative distorted", "any"
#: By the algorithm for INPUT and GRID, and by the parameter for the others.
TAKES = {
    **dict.fromkeys(["continuegrid", "derivative", "hendersonmaps", "reducetopole"], POTENTIAL),
    **dict.fromkeys(["filterprofile", "magneticdomains"], POTENTIAL),
    **dict.fromkeys(["euler", "werner", "tracelineaments"], f"{FIELD} derivative"),
    **dict.fromkeys(["apparentsusceptibility", "basementrelief", "depthtobasement"], FIELD),
    **dict.fromkeys(["exportmgd77", "fitspreading"], FIELD),
    **dict.fromkeys(["basementreliefprofile", "invertpolygons", "sectionlayers"], AT_SENSOR),
    **dict.fromkeys(["reliefanomaly", "reliefanomalyprofile"], "depth unrecorded"),
    **dict.fromkeys(["edgemap", "filtergrid", "exportgrid", "mapsheet"], ANY),
    **dict.fromkeys(["gridlines GRID", "levellines GRID", "projecttrack GRID"], ANY),
    **dict.fromkeys(["gridlines", "projecttrack"], "field"),
    **dict.fromkeys(["checksurvey", "levellines"], "field magnetization"),
    **{"stackprofiles": "field", "stackprofiles GRID": ANY},
    **{"findtargets": "field", "fitbody": "field unrecorded continued"},
    # These need only positions.
    **dict.fromkeys(["forwardpolygons", "spreadingmodel", "referencefield", "BASELINE"], ANY),
    **dict.fromkeys(["FAULT_LINES", "MASK", "SNAP"], ANY),
    **dict.fromkeys(["BODIES", "MODEL"], "bodies"),
    "CONTROL": "depth",
    "GROUND": "elevation unrecorded",
    "SOURCES": "sources",
    "BASE_STATION": "base field",
    "RATE_TABLE": "rates",
    "JUMPS": "jumps",
    "TIMESCALE_TABLE": "",
}
#: The column that is compared, where the result is a layer.
COLUMN = {
    **dict.fromkeys(["euler", "werner", "depthtobasement", "basementreliefprofile"], "depth"),
    **dict.fromkeys(["forwardpolygons", "spreadingmodel", "reliefanomalyprofile"], "calculated"),
    **dict(filterprofile="filtered", levellines="levelled", projecttrack="value"),
    "tracelineaments": "depth",
    **dict(invertpolygons="top", fitspreading="age", referencefield="igrf"),
    **dict(checksurvey="n_points", stackprofiles="y", findtargets="depth", fitbody="depth"),
    **dict(magneticdomains="area", sectionlayers="y", importsurvey="x"),
}


@pytest.fixture(scope="module")
def recipes(plugin, tmp_path_factory):
    """Those of `recipes`, moved onto the dike and made small."""
    folder = tmp_path_factory.mktemp("recipes")
    given = onedike.saved(folder)
    found = {name: recipe(name, given, folder) for name in NAMES}
    points = table(given["OUTPUT"])
    rows = zip(*(points[name] for name in ("x", "y", "line", "anomaly", "elevation", "date")))
    lines = ["# EPSG:32754", "easting,northing,line,anomaly,elevation,date"]
    (folder / "survey.csv").write_text("\n".join([*lines, *(",".join(map(str, r)) for r in rows)]))
    cells = np.tile(exact((np.arange(360) + 0.5) * 10), (72, 1)).astype("f4")
    (folder / "grid.grd").write_bytes(geosoft_grid(cells, origin=(WEST + 5, SOUTH - 230)))
    found["importgeosoftgrid"]["CRS"] = onedike.CRS
    depths = 200 + 20 * np.outer(np.hanning(48), np.hanning(120) ** 4)
    frame = gdal.Open(given["GRID"]).GetGeoTransform()
    found["reliefanomaly"]["INPUT"] = write_raster(folder / "depth.tif", depths, frame, 32754)
    found["basementrelief"]["INPUT"] = run("reliefanomaly", **found["reliefanomaly"])["OUTPUT"]
    relief = run("basementreliefprofile", **found["basementreliefprofile"])["OUTPUT"]
    found["reliefanomalyprofile"].update(INPUT=relief, VALUE_FIELD=None)
    found["fitspreading"]["VALUE_FIELD"] = None
    found["findtargets"]["INPUT"] = given["OUTPUT"]
    found["continuegrid"]["HEIGHT"] = 40
    found["filtergrid"]["MIN_WAVELENGTH"] = 70
    found["sectionlayers"].update(CURVES="TEMPORARY_OUTPUT")
    return found


@pytest.fixture(scope="module")
def outputs(recipes, tmp_path_factory):
    found = {}
    for name in NAMES:
        folder, instance = tmp_path_factory.mktemp(name), algorithm(name)
        ending = {"rasterDestination": "tif", "sink": "gpkg"}
        files = {
            one.name(): folder / f"{one.name()}.{ending[one.type()]}"
            for one in instance.destinationParameterDefinitions()
            if one.type() in ending
        }
        more = {"HOLDS": 1} if instance.parameterDefinition("HOLDS") else {}
        if name == "sectionlayers":
            more = {"SOURCES": run("werner", **recipes["werner"])["OUTPUT"]}
        run(name, **{**recipes[name], **more, **files})
        found.update({f"{name} {key}": str(path) for key, path in files.items()})
    # Its one line stands for the rest, which would take minutes.
    line = dict(INPUT=found["examplesurvey OUTPUT"], EXPRESSION="$id <= 400")
    path = tmp_path_factory.mktemp("line") / "OUTPUT.gpkg"
    found["examplesurvey OUTPUT"] = run("native:extractbyexpression", **line, OUTPUT=path)["OUTPUT"]
    return found


def test_every_output_is_listed(outputs):
    assert outputs.keys() == HOLDS.keys() and all(map(Path.exists, map(Path, outputs.values())))


def ports(path):
    """The algorithms and parameters that QGIS would offer this file to."""
    geometry = None if path.endswith(".tif") else int(opened(path).geometryType())
    for name in NAMES:
        instance = algorithm(name)
        for one in instance.parameterDefinitions():
            types = set(map(int, one.dataTypes())) if one.type() == "source" else set()
            if one.type() == "raster" if geometry is None else types & {geometry, 5}:
                yield name, one.name()


def in_turn(found, turn):
    """Thin the ports that read only positions, through one reader, by giving them turns."""
    shared = [one for one in found if one[1] in ("BASELINE", "MASK", "SNAP", "FAULT_LINES")]
    baselines = [one for one in shared if one[1] == "BASELINE"]
    chosen = {baselines[(2 * turn + i) % len(baselines)] for i in range(2) if baselines}
    chosen |= {one for one in shared if one not in baselines and turn % 3 == 0}
    return [one for one in found if one not in shared or one in chosen]


def bare(path, what, name, port, folder):
    """The same numbers, with nothing else."""
    if path.endswith(".tif"):
        file = gdal.Open(path)
        code = int(file.GetSpatialRef().GetAuthorityCode(None))
        values = np.nan_to_num(read_raster(path), nan=-99999).astype("f4")
        return write_raster(folder / "bare.tif", values, file.GetGeoTransform(), code, -99999)
    names = {one: one for one in what.keeps}
    if port == "CONTROL" or name == "reliefanomalyprofile" and port == "INPUT":
        names.update(depth="depth", depth_err="depth_err")
    elif port == "INPUT":
        names.update({what.value: "anomaly", what.sensor: "elevation"})
    layer = opened(path).materialize(QgsFeatureRequest())
    provider = layer.dataProvider()
    provider.deleteAttributes(
        [i for i, one in enumerate(layer.fields()) if one.name() not in names]
    )
    provider.renameAttributes({i: names[one.name()] for i, one in enumerate(provider.fields())})
    layer.updateFields()
    return layer


def answer(name, parameters):
    """The main result, or the message of a refusal."""
    try:
        result = run(name, **parameters)["CURVES" if name == "sectionlayers" else "OUTPUT"]
    except QgsProcessingException as error:
        assert "Traceback" not in str(error) and str(error).rstrip(")").endswith("."), error
        return str(error)
    if name == "exportgrid":
        return np.fromfile(result, "<f4", offset=512)
    if name == "mapsheet":  # whose text depends on the record
        return np.array([Path(result).read_bytes().startswith(b"%PDF")])
    if name == "exportmgd77":
        records = [row.split("\t") for row in Path(result).read_text().splitlines()[3:]]
        return np.array([float(row[15] or "nan") if len(row) > 15 else np.nan for row in records])
    if name == "sectionlayers":
        boxes = (feature.geometry().boundingBox() for feature in result.getFeatures())
        return {**table(result), "height": [box.height() for box in boxes]}
    return table(result) if name in COLUMN else read_raster(result)


def check_on_the_dike(name, found, what, plain):
    """False if this algorithm has no exact answer. `plain` gives that of the original data."""
    dike = what.dike
    if name in ("werner", "euler", "depthtobasement"):
        near = np.flatnonzero(np.abs(found["x"] - WEST - ACROSS) < CELL)
        top = near[found["depth"][near] < 3 * DEPTH]  # its bottom may be found too
        level = found["depth"] if name == "euler" else SENSOR - found["elevation"]
        allowed = max(0.05 * DEPTH, 2 * np.median(found["depth_err"][top]))
        assert np.median(level[top]) == pytest.approx(DEPTH, abs=allowed)
    elif name == "tracelineaments":
        assert found["x"] == pytest.approx([WEST + ACROSS], abs=CELL)
        assert found["depth"] == pytest.approx([DEPTH], abs=2 * found["depth_err"][0])
    elif name == "fitbody":
        top = found["top"][0] if np.isfinite(found["top"][0]) else SENSOR - found["depth"][0]
        assert top == pytest.approx(TOP, abs=3 * found["depth_err"][0])
    elif name == "invertpolygons":
        assert found["top"] == pytest.approx([TOP], abs=0.1 * DEPTH)
    elif name == "forwardpolygons" and what.kind.split()[0] in FIELD.split():
        assert np.nanstd(found["residual"]) < 0.1 * np.nanstd(found["value"])
    elif name == "sectionlayers":
        heights = dict(zip(found["kind"], found["height"]))
        assert heights["residual"] < 0.1 * heights["observed"]
    elif name == "reducetopole":
        x = (np.arange(found.shape[1]) + 0.5) * 3600 / found.shape[1]
        row, true = found[len(found) // 2], exact(x, **{**dike, "pole": True})
        assert np.corrcoef(np.nan_to_num(row), true)[0, 1] > 0.97
    elif name == "apparentsusceptibility" and dike:
        assert np.corrcoef(found[24], plain()[24])[0, 1] > 0.8
        assert found[24].argmax() in (59, 60)
    elif name == "basementreliefprofile" and dike:
        assert found["x"][found["depth"].argmin()] == pytest.approx(WEST + ACROSS, abs=2 * CELL)
    else:
        return False
    return True


def check(name, port, what, given, parameters, folder):
    takes = TAKES.get(f"{name} {port}", TAKES.get(port, TAKES.get(name)))
    if port in ("BODIES", "SOURCES"):
        parameters = {k: v for k, v in parameters.items() if k != "BODIES"}
    if (name, port) == ("fitbody", "INPUT"):
        parameters = {**parameters, "GRID": None}
    if name == "fitbody" and port in ("INPUT", "GRID") and what.dike is not None:
        parameters = {**parameters, "SHAPES": [4]}
    if name == "findtargets" and port == "INPUT" and what.dike:
        takes = ""  # these are not the readings as they were measured
    found = answer(name, {**parameters, port: given})
    if takes != ANY and not {*what.kind.split()} & {*takes.split()}:
        assert isinstance(found, str), "it is not refused"
        return
    of_dike = port in ("INPUT", "GRID") and what.dike is not None
    if isinstance(found, str) and of_dike and name == "basementrelief":
        assert "Relief alone cannot make this anomaly" in found
        return
    solved, plain = of_dike and not isinstance(found, str), partial(answer, name, parameters)
    if solved and check_on_the_dike(name, found, what, plain):
        return
    expected = answer(name, {**parameters, port: bare(given, what, name, port, folder)})
    if isinstance(found, str) or isinstance(expected, str):
        refusals = [one for one in (found, expected) if isinstance(one, str)]
        assert len(refusals) == 2, refusals
        return
    found, expected = (one[COLUMN[name]] if name in COLUMN else one for one in (found, expected))
    assert found.shape == expected.shape
    assert np.allclose(found, expected, 1e-4, 1e-4 * np.nanmax(np.abs(expected), initial=0), True)


@pytest.mark.parametrize("output", HOLDS)
def test_right_answer_or_clear_refusal(output, outputs, recipes, tmp_path):
    faults = []
    for name, port in in_turn(list(ports(outputs[output])), list(HOLDS).index(output)):
        try:
            check(name, port, HOLDS[output], outputs[output], recipes[name], tmp_path)
        except AssertionError as fault:
            faults.append(f"{name} {port}: {str(fault)[:200]}")
    assert not faults, "\n".join(faults)
