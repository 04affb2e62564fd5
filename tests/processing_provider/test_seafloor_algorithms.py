import numpy as np
import pytest
from pyproj import Geod
from qgis.core import QgsProcessingException

from lodestone.core.notes import Notes
from lodestone.core.seafloor.crossing import find_crossings
from lodestone.core.survey import read_survey
from support import layer, run, table

AXIS = "179.5,-30 [EPSG:4326]"


def rows(**columns):
    return layer("None", "", [None] * len(next(iter(columns.values()))), **columns)


def test_model_from_a_dated_point_is_fitted_back_and_exported(tmp_path):
    rates = rows(age_from=[0, 0, 2], half_rate=[36, 44, 52], flank=["behind", "ahead", "ahead"])
    model = run(
        "spreadingmodel",
        RATE_TABLE=rates,
        AGE_MIN=-5,
        AGE_MAX=5,
        AXIS=AXIS,
        AZIMUTH=70,
        DATE="1995",
        BLOCKS="memory:",
        TRANSITION=800,
    )
    points, blocks = table(model["OUTPUT"]), table(model["BLOCKS"])
    assert points["distance"][[0, -1]] == pytest.approx([-180e3, 244e3])
    assert np.interp(88e3, points["distance"], points["age"]) == pytest.approx(2)
    assert blocks["chron"].tolist().count("C1n") == 1 and blocks["chron"].tolist().count("C2n") == 2
    assert len(
        table(
            run(
                "importsurvey",
                INPUT=run("exportmgd77", INPUT=model["OUTPUT"], OUTPUT=tmp_path / "a.m77t")[
                    "OUTPUT"
                ],
            )["OUTPUT"]
        )["x"]
    ) == len(points["x"])

    fit = run(
        "fitspreading",
        INPUT=model["OUTPUT"],
        AXIS="179.6,-30 [EPSG:4326]",
        AZIMUTH=70,
        PICKS="memory:",
        RATES="memory:",
    )
    assert (
        fit["FULL_RATE"] == pytest.approx(36 + (2 * 44 + 52) / 3, rel=0.01)
        and fit["CORRELATION"] > 0.98
    )
    assert table(fit["RATES"])["half_rate"] == pytest.approx([36, 44, 52], rel=0.02)
    assert table(fit["OUTPUT"])["age"] == pytest.approx(points["age"], abs=0.05)
    picks = table(fit["PICKS"])
    brunhes = (picks["chron"] == "C1r.1r") & (picks["flank"] == "ahead")
    true = Geod(ellps="WGS84").fwd(179.5, -30, 70, 773 * 44)[:2]
    assert (picks["x"][brunhes][0], picks["y"][brunhes][0]) == pytest.approx(true, abs=0.005)

    again = run(
        "spreadingmodel",
        INPUT=model["OUTPUT"],
        RATE_TABLE=fit["RATES"],
        AXIS=AXIS,
        AZIMUTH=70,
        TRANSITION=800,
    )
    assert table(again["OUTPUT"])["residual"].std() < 0.25 * points["calculated"].std()


def test_deskewing_gives_the_stripes_at_the_pole():
    settings = dict(HALF_RATE=30, AGE_MIN=-15, AGE_MAX=15, AXIS=AXIS, AZIMUTH=20, DATE="1995")
    skewed, level = (
        run("spreadingmodel", **settings, **more)["OUTPUT"] for more in ({}, {"SKEWNESS": 0})
    )
    found = table(run("filterprofile", INPUT=skewed, DESKEW=True)["OUTPUT"])
    exact = table(level)["calculated"]
    assert (
        np.corrcoef(found["value"], exact)[0, 1]
        < 0.8
        < 0.99
        < np.corrcoef(found["filtered"], exact)[0, 1]
    )


def test_eltanin_19_has_about_the_papers_skewness():
    result = run(
        "spreadingmodel",
        HALF_RATE=63,
        AGE_MIN=-15,
        AGE_MAX=0,
        AXIS="-120,-51 [EPSG:4326]",
        AZIMUTH=130,
        DATE="1962",
    )
    (line,) = [text for text in result["log"].lines if "skewness" in text]
    assert float(line.split("skewness ")[1].split("°")[0]) == pytest.approx(-23, abs=8)


def test_own_timescale_and_its_end():
    scale = rows(top=[0, 2], base=[1, 3])
    found = table(
        run(
            "spreadingmodel", HALF_RATE=10, AGE_MIN=0, AGE_MAX=3, TIMESCALE_TABLE=scale, SKEWNESS=0
        )["OUTPUT"]
    )
    assert np.interp([5e3, 15e3, 25e3], found["distance"], found["polarity"]).tolist() == [1, -1, 1]
    with pytest.raises(QgsProcessingException, match="timescale ends at 3"):
        run("spreadingmodel", HALF_RATE=10, TIMESCALE_TABLE=scale)


def real(data, name, axis, azimuth, **more):
    cruise = run("importsurvey", INPUT=data / f"marine/{name}.m77t")["OUTPUT"]
    return run("fitspreading", INPUT=cruise, AXIS=f"{axis} [EPSG:4326]", AZIMUTH=azimuth, **more)


def test_a_fast_ridge_is_firm_and_agrees_with_morvel(data):
    fit = real(data, "nbp9707", "-113.52,-49.06", 105)
    assert (fit["FULL_RATE"], fit["BRUNHES_RATE"]) == pytest.approx((87, 87), rel=0.05)
    assert fit["CORRELATION"] >= 0.85 and fit["MATCH"] == "firm" and not fit["log"].warnings


def test_a_slow_ridge_that_is_misread_is_not_firm(data):
    """MORVEL has 30 mm/yr. The central anomaly is 28 km wide, and the best history has 40."""
    fit = real(data, "vanc05mv", "-10.08,-48.01", 67)
    assert fit["MATCH"] == "weak" and "The match is weak" in fit["log"]
    assert abs(fit["FULL_RATE"] - 30) < 3 * np.hypot(fit["FULL_RATE_ERR"], 0.03 * 30)


def test_galapagos_crossings_together_give_isochrons(data, tmp_path):
    layers = dict.fromkeys(("PICKS", "ISOCHRONS", "AXES"), "memory:")
    fit = real(
        data, "78123006", "-86.54,0.895", 4, SEGMENT=50_000, REPORT=tmp_path / "r.html", **layers
    )
    assert abs(fit["FULL_RATE"] - 62) < 2 * np.hypot(fit["FULL_RATE_ERR"], 0.03 * 62) < 6
    axes, lines, picks = (table(fit[name]) for name in ("AXES", "ISOCHRONS", "PICKS"))
    assert axes["x"] == pytest.approx([-86.673, -86.402], abs=0.02) and set(picks["crossing"]) == {
        1,
        2,
    }
    brunhes = lines["chron"] == "C1r.1r"
    assert sorted(lines["y"][brunhes] - axes["y"].mean()) == pytest.approx(
        [-0.215, 0.215], abs=0.03
    )
    assert lines["confidence"].min() >= 0.5 and (tmp_path / "r.html").read_text().count(
        "Crossing 2, best"
    )


@pytest.mark.slow
def test_a_jump_is_found_and_goes_back_into_the_model(tmp_path):
    ridge = {"AXIS": "10,-50 [EPSG:4326]", "DATE": "2000", "AZIMUTH": 120}
    jump = rows(age=[2.3], distance=[14_000])
    model = run("spreadingmodel", HALF_RATE=35, AGE_MIN=-5, AGE_MAX=5, JUMPS=jump, **ridge)
    track = {"INPUT": model["OUTPUT"], "VALUE_FIELD": "calculated", **ridge}
    fit = run("fitspreading", **track, RATES="memory:", JUMPS="memory:")
    found = table(fit["JUMPS"])
    assert found["distance"] == pytest.approx([14_000], rel=0.1)
    assert 1.934 < found["age"][0] < 2.595  # only its chron, C2r, leaves a trace
    assert fit["FULL_RATE"] == pytest.approx(70, rel=0.01) and found["confidence"][0] > 0.8
    again = table(
        run("spreadingmodel", **track, RATE_TABLE=fit["RATES"], JUMPS=fit["JUMPS"])["OUTPUT"]
    )
    assert again["residual"].std() < 0.25 * again["value"].std()
    with pytest.raises(QgsProcessingException, match="RATES is a table"):
        run("fitspreading", **track, RATES=tmp_path / "rates.shp")
    unsure = run("fitspreading", **{**track, "AZIMUTH": None}, ISOCHRONS=tmp_path / "none.csv")
    assert unsure["FULL_RATE_ERR"] > 0.07 * 70 and unsure["MATCH"] == "weak"


@pytest.mark.slow
@pytest.mark.parametrize("start", [-0.3, 0.1])
def test_one_flank_is_enough_and_its_rates_go_back_in_either_way_round(start):
    ridge = {"AXIS": "10,-50 [EPSG:4326]", "DATE": "2000"}
    model = run("spreadingmodel", HALF_RATE=35, AGE_MIN=start, AGE_MAX=5, AZIMUTH=120, **ridge)
    track = {"INPUT": model["OUTPUT"], "VALUE_FIELD": "calculated", **ridge}
    fit = run("fitspreading", **track, AZIMUTH=120, RATES="TEMPORARY_OUTPUT")
    assert table(fit["RATES"])["half_rate"][-1] == pytest.approx(35, rel=0.01)
    assert "no reversal on the flank behind" in fit["log"] and fit["FULL_RATE_ERR"] > 1
    rates = rows(flank=["behind", "ahead"], azimuth=[300, 120], age_from=[0, 0], half_rate=[9, 35])
    again = table(run("spreadingmodel", **track, AZIMUTH=300, RATE_TABLE=rates)["OUTPUT"])
    assert again["age"].max() == pytest.approx(5, abs=0.01)


def test_depths_in_km_are_warned_of():
    assert (
        "not km" in run("spreadingmodel", HALF_RATE=9, AGE_MIN=0, AGE_MAX=1, TOP=3, BOTTOM=4)["log"]
    )


def test_crossings_of_a_segment_share_no_data(data):
    with read_survey(data / "marine/ew0102.m77t") as survey:
        found = find_crossings(survey.tracks(), (-42.028, 30.169), 102, 250e3, 50e3, Notes())
    places = np.hstack([crossing.on_track(crossing.distance) for crossing in found]).round(5)
    assert len(found) > 2 and len(np.unique(places, axis=1).T) == sum(map(len, found))
