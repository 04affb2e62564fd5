"""Targets, on small sites whose objects are made of poles."""

from dataclasses import replace

import numpy as np
import pytest
from objects import PLANS, WALKED, Site, field_of, magnet, pipe

from lodestone.core.errors import InputError
from lodestone.core.formats.surveys import Options
from lodestone.core.geomagnetism import FieldModel, MainField
from lodestone.core.survey import read_survey
from lodestone.core.targets import Sensors, find_targets
from scoring import surveyed, target_errors, targets_of

SMALL = replace(WALKED, side=13.0, count=4, step=0.2, depths=(0.3, 0.9), peaks=(40, 300))
EMPTY = replace(SMALL, count=0)
#: The elevation of the sensor over level ground.
LEVEL = 100 + WALKED.height


def check(site, table, depth=0.06):
    errors = target_errors(site, table)
    assert len(errors["depth"]) == len(table["u"]) == site.plan.count
    assert np.median(errors["depth"]) < depth and np.median(errors["moment"]) < 0.15
    for name in ("depth", "moment", "position", "inclination"):
        assert errors[f"{name} sigmas"].max() < 3.5, name


@pytest.fixture(scope="module")
def walked():
    site = Site(1, SMALL)
    return site, *targets_of(site, sensors=Sensors(height=SMALL.height))


def test_a_close_pair_and_its_neighbours(walked):
    site, found, _ = walked
    assert np.linalg.norm(site.places[0] - site.places[1]) == pytest.approx(1.5 * site.depth[0])
    check(site, found.table)
    assert set(found.table["shape"]) == {"dipole"} and found.lag == 0
    assert np.all(np.diff(found.table["significance"]) <= 0)
    assert found.table["rank"].tolist() == [1, 2, 3, 4]


def test_depth_below_ground_angle_and_mass(walked):
    site, found, _ = walked
    table, (true, own) = found.table, site.matched(found.table["u"], found.table["v"])
    assert table["below_ground"][own] == pytest.approx(100 - site.places[true, 2], abs=0.1)
    assert table["elevation"][own] == pytest.approx(site.places[true, 2], abs=0.1)
    angle = np.degrees(np.arccos(site.moments @ site.main / site.moment))
    assert np.all(np.abs(table["field_angle"][own] - angle[true]) < 3 * table["angle_err"][own])
    # A kilogram is 127 cm³, magnetized at 7.9 times 39 A/m.
    assert table["moment"] / table["mass"] == pytest.approx(0.0392, 0.01)
    assert np.all(table["mass_err"] > table["mass"])


def test_the_readings_are_the_sum_of_their_parts(walked):
    site, found, _ = walked
    readings = found.readings()
    parts = readings["calculated"] + readings["regional"] + readings["residual"]
    assert parts == pytest.approx(site.survey()["value"]) == readings["value"]
    at = np.column_stack([readings["u"], readings["v"], 0 * parts + LEVEL])
    true = field_of(site.poles, at) @ site.main
    assert np.std(readings["calculated"] - true) < 0.1 * true.std()


@pytest.mark.slow
@pytest.mark.parametrize(("share", "least", "most"), [(1.15, 7, 9), (0.45, 0, 2)])
def test_the_detectable_moment_is_what_is_found(share, least, most):
    site, depth = Site(2, replace(EMPTY, side=24.0)), 0.9
    worst, induced = targets_of(site)[0].detection_maps(depth)
    assert np.nanmin(worst.values - induced.values) >= 0
    x, y = np.mgrid[5:20:7, 5:20:7].reshape(2, -1) + 0.2
    moments = share * induced.values[tuple(np.round(induced.frame.to_cell(x, y)).astype(int))]
    for east, north, moment in zip(x, y, moments):
        site.poles += magnet(np.array([east, north, LEVEL - depth]), moment * site.main)
    assert least <= len(targets_of(site)[0].table["u"]) <= most


def test_noise_gives_no_target_and_a_gap_shows_on_the_map():
    site = Site(3, EMPTY)
    table = site.survey()
    kept = (table["line"] < 11) | (table["line"] > 15)
    found, notes = targets_of(site, [{name: one[kept] for name, one in table.items()}])
    assert not len(found.table["u"]) and "No object stands out" in notes.warnings[0]
    worst = found.detection_maps(0.6)[0]
    gap, walked = worst.values[tuple(np.round(worst.frame.to_cell([6.5, 2.5], [6, 6])).astype(int))]
    assert gap > 10 * walked


@pytest.mark.slow
def test_soil_near_the_magnetic_equator_is_no_target():
    site = Site(201, replace(PLANS["low latitude, sloping"], count=0, side=30.0))
    assert len(targets_of(site)[0].table["u"]) <= 1


@pytest.mark.parametrize(
    ("sensors", "scale"),
    [
        pytest.param(Sensors("gradiometer", 0.5), 1, marks=pytest.mark.slow),
        pytest.param(Sensors("gradiometer", 0.5, per_metre=True), 2, marks=pytest.mark.slow),
        (Sensors("fluxgate", 0.65), 1),
    ],
    ids=["nT", "nT per metre", "fluxgate"],
)
def test_gradiometers(sensors, scale):
    site = Site(4, SMALL)
    table = site.survey(separation=sensors.separation, fluxgate=sensors.kind == "fluxgate")
    check(site, targets_of(site, [{**table, "value": scale * table["value"]}], sensors)[0].table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("offsets", "wrong", "message"),
    [
        ([(-0.25, 0.6, 0), (0.25, 0.6, 0)], [(0.25, 0.6, 0), (-0.25, 0.6, 0)], "left and right"),
        ([(0, 0, 0), (0, 0, 0.6)], [(0, 0, 0), (0, 0, -0.6)], r"about \+0\.[4-7]"),
    ],
    ids=["side by side", "one above the other"],
)
def test_two_sensors(offsets, wrong, message):
    site = Site(5, replace(SMALL, side=20.0, count=7, spacing=1.0 if offsets[0][0] else 0.5))
    tables = [site.survey(offset) for offset in offsets]
    found, notes = targets_of(site, tables, Sensors(offsets=offsets))
    check(site, found.table)
    assert not any("OFFSETS" in text for text in notes.warnings)
    with pytest.raises(InputError, match=message):
        targets_of(site, tables, Sensors(offsets=wrong))


@pytest.mark.slow
def test_a_lag_and_uneven_pacing_without_line_names():
    site = Site(6, replace(SMALL, lag=0.6, pacing=0.15, side=18.0, count=7))
    found, _ = targets_of(site, [{**site.survey(), "line": None}])
    assert found.lag == pytest.approx(0.6, abs=0.15)
    check(site, found.table)


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.04, 2.0, None], ids=["smoothed", "useless", "absent"])
def test_elevations_on_a_slope(error):
    site = Site(7, replace(SMALL, slope=0.25, wander=0.01, jitter=0.003, soil=0.2))
    table = site.survey()
    noise = np.random.default_rng(0).normal(size=len(table["x"]))
    table["elevation"] = table["elevation"] + (np.nan if error is None else error) * noise
    sensors = Sensors(height=None if error == 0.04 else SMALL.height)
    found = targets_of(site, [table], sensors, ground=lambda x, y: site.sensor(x, y) - SMALL.height)
    check(site, table := found[0].table)
    true, own = site.matched(table["u"], table["v"])
    miss = table["below_ground"][own] - (site.depth[true] - SMALL.height)
    assert np.all(np.abs(miss) < 3 * table["ground_err"][own])


def test_a_casing_and_a_pipe_are_told_from_a_dipole():
    site = Site(8, replace(EMPTY, side=16.0))
    site.poles += [(4, 4, LEVEL - 1.2, -15), (4, 4, LEVEL - 80, 15)]
    site.poles += pipe([(-4, 10, LEVEL - 1), (20, 14, LEVEL - 1)], 0.3 * site.main)
    site.poles += magnet(np.array([12, 4, LEVEL - 1]), 0.5 * site.main)
    found = targets_of(site)[0]
    table, order = found.table, np.argsort(found.table["shape"])
    assert table["shape"][order].tolist() == ["casing", "dipole", "linear"]
    assert table["depth"][order] == pytest.approx([1.2, 1, 1], 0.06)
    assert table["strength"][order[[0, 2]]] == pytest.approx([15, 0.3], 0.12)
    assert table["mag_inc"][order[0]] == 90 and np.isnan(table["mass"][order[[0, 2]]]).all()
    assert table["strike"][order[2]] == pytest.approx(80.5, abs=1)
    x, y = found.paths[order[2]]
    assert np.ptp(x) == pytest.approx(16, abs=1.5) and y == pytest.approx(
        10 + (x + 4) / 6, abs=0.15
    )


@pytest.mark.slow
def test_fence_posts_share_a_lineament_and_the_edge_is_named():
    site = Site(9, replace(EMPTY, side=18.0))
    for place in [*((x, 12) for x in np.arange(2, 17, 2.5)), (17.9, 4), (8, 4)]:
        site.poles += magnet(np.array([*place, LEVEL - 0.8]), [0, 0, -0.2])
    found, notes = targets_of(site)
    table, posts = found.table, found.table["v"] > 10
    assert posts.sum() == 6 and np.array_equal(table["lineament"], posts)
    assert all("fence post" in text for text in table["warning"][posts])
    assert ["edge" in text for text in table["warning"]] == list(table["u"] > 17)
    assert any("cut off by the survey's edge" in text for text in notes.warnings)


@pytest.mark.slow
def test_exact_data_give_exact_answers():
    calm = dict.fromkeys(("noise", "soil", "stripes", "jitter", "wander", "bounce"), 0)
    site = Site(10, replace(SMALL, peaks=(3000, 9000), **calm))
    check(site, targets_of(site)[0].table, depth=0.003)


@pytest.mark.slow
def test_thirty_objects():
    site = Site(11, PLANS["lag and long objects"])
    table = targets_of(site)[0].table
    errors = target_errors(site, table)
    assert len(errors["depth"]) >= 27 and len(table["u"]) - len(errors["depth"]) <= 3
    assert np.median(errors["depth"]) < 0.06 and np.median(errors["moment"]) < 0.15
    assert np.mean(errors["depth sigmas"] < 2) >= 0.85


def test_bad_input_is_refused():
    table, field = Site(1, EMPTY).survey(), MainField(60, 0)
    with pytest.raises(InputError, match="no lines that run side by side"):
        find_targets(surveyed({k: one[table["line"] == 3] for k, one in table.items()}), field)
    with pytest.raises(InputError, match="fewer than 50"):
        find_targets(surveyed({name: one[:30] for name, one in table.items()}), field)
    with pytest.raises(InputError, match="INCLINATION and DECLINATION"):
        find_targets(surveyed(table), FieldModel())
    with pytest.raises(InputError, match="OFFSETS for 1"):
        find_targets([surveyed(table)] * 2, field)
    with pytest.raises(InputError, match="needs the SEPARATION"):
        Sensors("fluxgate")
    with pytest.raises(InputError, match="need a gradiometer"):
        Sensors(separation=1)


def test_the_two_sensors_of_a_real_survey_agree(data):
    """Block1 guided the work. Each sensor is fitted alone, and the second was carried lower."""
    tables = []
    for name in ("reading_1", "reading_2"):
        frame = read_survey(data / "lines/Block1.stn", Options(columns={"value": name})).to_pandas()
        part = frame[frame.x.between(16, 37) & (frame.y < 19)]
        survey = surveyed({name: part[name].to_numpy() for name in ("line", "x", "y", "value")})
        table = find_targets(survey, MainField(66, 3)).table
        places = np.array([25 + 6.3j, 19.6 + 15.7j, 33.2 + 9.5j])
        own = np.abs(table["u"] + 1j * table["v"] - places[:, None]).argmin(axis=1)
        assert table["u"][own] + 1j * table["v"][own] == pytest.approx(places, abs=0.3)
        tables.append({name: table[name][own] for name in ("depth", "moment")})
    assert tables[0]["moment"] == pytest.approx(tables[1]["moment"], 0.3)
    assert tables[0]["depth"] - tables[1]["depth"] == pytest.approx(0.53, abs=0.1)
