"""Depths on ground unlike that of `ground.py`: faults, cover, steep spectra, noise, real data."""

import numpy as np
import pytest
from corpus import real, synthetic
from corpus.basins import fault, ramp
from corpus.crust import Crust, Rock
from corpus.flying import Flight, Flown
from corpus.noise import KINDS, gridded_lines, noise_grid, noise_tracks
from scipy import ndimage, special

from lodestone.core.arrays import rows, stack
from lodestone.core.basement import Wells, depth_to_basement, survey_of_grid
from lodestone.core.basement.spectral import spectral_depths
from lodestone.core.errors import InputError
from lodestone.core.estimation.kernels import anisotropic, matern, stretched
from lodestone.core.euler import deconvolve_grid
from lodestone.core.formats.raster import RasterFile
from lodestone.core.formats.surveys import Options
from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.notes import Notes
from lodestone.core.survey import read_survey
from lodestone.core.tracks.neighbours import Lines
from lodestone.core.werner import Settings, deconvolve_survey
from oracles import unit
from scoring import profiles_of, sources_of, survey_of


def along_lines(found, profiles, ground=None):
    table = stack([table for _, table in found.sections(profiles)])
    if ground:
        table["true"] = ground.depth(table["u"], table["v"])
        table["share"] = np.abs(table["depth"] / table["true"] - 1)
        table["sigmas"] = np.abs(table["depth"] - table["true"]) / table["depth_err"]
    return table


def test_the_corpus_gives_the_field_of_a_dipole_under_any_surface():
    random, field, direction = np.random.default_rng(0), (-40, 15), (20, 130)
    crust = Crust(random, (2000, 2000), 20, 6000, field)
    strength, top = np.zeros(crust.shape), -150 - crust.between(crust.smooth(2000), 0, 900)
    strength[350, 350] = 1
    crust.add(top, Rock(strength, 40, 44, direction))
    places = np.array([*random.uniform(0, 2000, (2, 50)), random.uniform(0, 60, 50)])
    reach = (places - np.array([[1000], [1000], [top[350, 350] - 42]])) * [[1], [1], [-1]]
    square, a, b = np.sum(reach**2, axis=0), unit(*field), unit(*direction)
    exact = 100 * 20 * 20 * 4 * (3 * (a @ reach) * (b @ reach) / square - a @ b) / square**1.5
    assert crust.anomaly(*places, -1) == pytest.approx(exact, abs=2e-3 * np.ptp(exact))


@pytest.mark.parametrize("slope", [1, 2, 3])
def test_the_anisotropic_covariance_is_the_integral_of_its_spectrum(slope):
    k, theta = np.linspace(0, 16, 3201)[1:, None] - 0.0025, np.linspace(0, np.pi, 90, False)
    separation = np.array([0, 0.7, 1.5j, 1 + 2j])
    power = k ** (1.0 - slope) * np.exp(-2 * k) * (1 + 0.8 * np.cos(2 * (theta - 0.4))) ** 2
    along = (separation[:, None, None] * np.exp(-1j * theta)).real
    exact = 0.005 * np.mean(power * (np.cos(k * along) - 1), axis=2).sum(axis=1)
    found = anisotropic(separation, 0.8 * np.exp(0.8j))(2.0, slope)
    assert found - found[0] == pytest.approx(exact, abs=2e-3)


def test_a_stretched_correlation_is_positive_definite_and_local():
    random = np.random.default_rng(0)
    place, scale = (
        random.uniform(0, 20, (80, 2)) @ [1, 1j],
        special.exp10(random.normal(0, 0.5, 80)),
    )
    distance = np.abs(place[:, None] - place)
    factor, apart = stretched(distance, scale, scale)
    assert np.linalg.eigvalsh(factor * matern(apart, 3.0)).min() > 0
    factor, apart = stretched(distance, *np.full((2, 80), 2.0))
    assert factor * matern(apart, 3.0) == pytest.approx(matern(distance, 6.0))


def test_the_spectral_slope_follows_the_ground():
    slopes = []
    for slope in (1.5, 3.5):
        crust = Crust(np.random.default_rng(0), (16_000, 6000), 50, 5000, (55, 0))
        crust.add(-400.0, Rock(0.3 * crust.fractal(slope, 40_000)))
        lines = Lines(profiles_of(Flown(crust, 0 * crust.east - 400, 0, Flight(300, 25, 0.1))))
        found = spectral_depths(lines, Settings())
        lines.close()
        slopes.append(found.slope.value)
        assert abs(found.slope.value - slope) < 2 * found.slope.error
        bias = np.log(np.median(found.depths["depth"]) / 400)
        assert abs(bias) < 0.03 + 2 * found.slope.correction_err < 0.2
    assert slopes[1] - slopes[0] > 1


@pytest.fixture(scope="module")
def faulted():
    """The basement drops from 400 to 1,900 m at a fault that runs north near x = 7 km."""
    crust = Crust(np.random.default_rng(1), (22_000, 10_000), 60, 7000, (60, 0))
    beyond, slip, trace = fault(crust, 0, (7000, 5000), 1500, 1, 1e5)
    top = -400 - slip * ramp(beyond, slip)
    crust.add(top, Rock(0.3 * crust.fractal(2.6, 20_000)))
    ground = Flown(crust, top, 0, Flight(500, 30, 0.1), faults=[trace])
    profiles = profiles_of(ground)
    return ground, profiles, list(deconvolve_survey(profiles))


def test_a_fault_is_found_and_kept_sharp(faulted):
    ground, profiles, werner = faulted
    found = depth_to_basement(profiles, werner=werner)
    table, faults = along_lines(found, profiles, ground), found.faults.table
    assert np.median(table["share"]) < 0.12 and np.mean(table["sigmas"] < 2) > 0.85
    assert faults["origin"].tolist() == ["found"] and faults["length"][0] > 7000
    assert faults["dip_direction"][0] == pytest.approx(90, abs=20)
    assert abs(faults["throw"][0] - 1500) < 2 * faults["throw_err"][0] < 1500
    (u, v), trace = found.faults.paths[0], ground.faults[0][0]
    assert np.median(np.abs(u - np.interp(v, trace.imag, trace.real))) < 1200
    east = np.interp(5000, trace.imag, trace.real) + np.array([-500, 2500])
    high, low = found.at(east, [5000, 5000])["depth"]
    assert low - high > 0.6 * 1500
    assert "beside a fault" in table["reason"]


def test_a_drawn_fault_replaces_the_one_that_would_be_found(faulted):
    ground, profiles, werner = faulted
    trace, notes = ground.faults[0][0], Notes()
    drawn = [(trace.real, trace.imag), ([1e6, 1e6], [0, 1e4])]
    found = depth_to_basement(profiles, werner=werner, faults=drawn, notes=notes)
    assert found.faults.table["origin"].tolist() == ["drawn"]
    assert "1 of the fault lines" in notes.drops()[0]
    east = np.interp(5000, trace.imag, trace.real) + np.array([-500, 1200])
    high, low = found.at(east, [5000, 5000])["depth"]
    assert high == pytest.approx(400, rel=0.3) and low - high > 0.6 * 1500


def test_a_mask_leaves_its_place_without_a_depth(faulted):
    _, profiles, werner = faulted

    def mask(u, v):
        return np.hypot(u - 3000, v - 5000) < 2200

    found = depth_to_basement(profiles, werner=werner, mask=mask)
    assert not mask(found.estimates["u"], found.estimates["v"]).any()
    grades = found.grades([3000, 3000, 3000], [5000, 500, 1e5])
    assert grades["quality"].tolist()[::2] == ["D", ""] and grades["quality"][1] < "D"
    assert grades["reason"].tolist()[::2] == ["masked", ""]
    with pytest.raises(InputError, match="covers the whole survey"):
        depth_to_basement(profiles, werner=werner, mask=lambda u, v: u > -1e9)


def test_wells_that_are_left_out_lie_within_their_errors(faulted):
    ground, profiles, werner = faulted
    u, v = np.random.default_rng(0).uniform((0, 0), ground.size, (30, 2)).T
    wells = depth_to_basement(profiles, werner=werner, wells=Wells(u, v, ground.depth(u, v))).wells
    sigmas = np.abs(wells["left_out"] - wells["depth"]) / wells["left_out_err"]
    assert np.mean(sigmas < 2) > 0.85 and np.median(wells["left_out_err"] / wells["depth"]) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize(("family", "cover_depth"), [("buildings", 50), ("regolith", 42)])
def test_the_basement_is_mapped_under_shallow_sources(family, cover_depth):
    """One survey scatters about the targets, which `make calibrate` holds over several."""
    ground, notes = synthetic(family, 2), Notes()
    profiles = profiles_of(ground)
    found = depth_to_basement(profiles, notes=notes)
    table = along_lines(found, profiles, ground)
    assert np.median(table["share"][table["quality"] < "D"]) < 0.2
    assert np.mean(table["sigmas"] < 2) > 0.85 and np.mean(table["quality"] < "D") > 0.4
    assert np.median(found.shallow["depth"]) == pytest.approx(cover_depth, rel=0.25)
    assert any("second level of sources" in text for text in notes.warnings)


def good_grades(profiles, **options):
    """The count of points of grade A or B on the surface, of which there may be none at all."""
    try:
        table = along_lines(depth_to_basement(profiles, **options), profiles)
    except InputError as error:
        assert "shows no depth" in str(error)
        return 0
    return np.sum(table["quality"] < "C")


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "low-pass filtered"])
def test_lines_of_noise_get_no_good_grade(kind):
    tracks = noise_tracks(kind, 3)
    if kind not in KINDS:  # this filter leaves a spectrum much like a source's
        values = ndimage.convolve1d(tracks["anomaly"].reshape(30, -1), np.hanning(20))
        tracks["anomaly"] = values.ravel()
    with survey_of(tracks) as survey:
        profiles = list(survey.profiles(despiked=True))
    werner = list(deconvolve_survey(profiles))
    assert not any(np.any(found.sources["quality"] < "C") for _, found in werner)
    assert not good_grades(profiles, werner=werner)


@pytest.mark.slow
@pytest.mark.parametrize("make", [noise_grid, gridded_lines])
@pytest.mark.parametrize("kind", KINDS)
def test_grids_of_noise_get_no_good_grade(kind, make):
    grid = Grid.regular(make(kind, 3), 50.0)
    sources = deconvolve_grid(Prepared(grid))
    assert not np.any(sources["quality"] < "C")
    with survey_of_grid(grid, most_lines=16) as survey:
        assert not good_grades(list(survey.profiles()), euler=sources)


def test_dips_lie_within_their_errors():
    crust, dip = Crust(np.random.default_rng(0), (9000, 2000), 20, 3000, (60, 0)), 60
    dikes = sum(crust.filled(25 - np.abs(crust.east - x)) for x in (1500, 4500, 7500))
    lean = 1 / np.tan(np.radians(dip)), 0
    crust.add(-250.0, Rock(2 * dikes, lean=lean), Rock(0.05 * crust.fractal(2.5, 5000)))
    ground = Flown(crust, 0 * crust.east - 250, 0, Flight(200, 10, 0.2))
    found = sources_of(profiles_of(ground), field=MainField(60, 0, 50_000))
    found = rows(found, np.abs((found["u"] % 3000) - 1500) < 125)
    assert len(found["dip"]) >= 25 and np.median(found["dip_err"]) < 20
    assert np.mean(np.abs(found["dip"] - dip) < 2 * found["dip_err"]) > 0.85


def test_melo_and_barbosa_grid(data):
    """A cube centred at 1,500 m, a pipe at 2,000 m, and a dike at 1,800 m north of y = 4,015 km."""
    with RasterFile(data / "grids/melo_barbosa_2018.tif") as grid:
        found = deconvolve_grid(Prepared(grid))
    good = rows(found, found["quality"] < "C")
    dike, compact = rows(good, good["x"] > 500e3), rows(good, good["x"] < 500e3)
    assert dike["y"].min() > 4_015_000 and dike["depth"] == pytest.approx(1800, rel=0.02)
    order = np.argsort(compact["y"])
    assert compact["structural_index"][order].tolist() == [3, 2]
    assert compact["depth"][order] == pytest.approx([1500, 2000], rel=0.02)


def test_the_cheshire_basin_is_not_given_a_shallow_floor(data):
    names = {
        "line": "line_and_segment",
        "value": "total_field_anomaly_nt",
        "elevation": "height_m",
    }
    with read_survey(data / "lines/cheshire.csv", Options(columns=names)) as survey:
        profiles, notes = list(survey.profiles(despiked=True)), Notes()
    found = depth_to_basement(profiles, notes=notes)
    u, v = np.meshgrid(np.linspace(-2.55, -2.3, 12), np.linspace(53.05, 53.25, 12))
    graded = np.isin(found.grades(u, v)["quality"], list("ABC"))
    assert np.mean(graded & (found.at(u, v)["depth"] < 2000)) < 0.05
    assert any("do not give the depth" in text for text in notes.warnings)


@pytest.mark.parametrize("name", ["nbp9707", "vanc05mv"])
def test_young_ocean_crust_lies_at_the_sounded_seafloor(data, name):
    profiles, depths = real.cruise(data, name)
    found, tables = depth_to_basement(profiles), []
    for profile, true in zip(profiles, depths):
        table = found.along(profile)
        tables.append({**table, "true": np.interp(table["distance"], profile.distance, true)})
    table = stack(tables)
    table = rows(table, np.isfinite(table["true"]))
    miss = np.abs(table["depth"] - table["true"])
    assert np.median(miss / table["true"]) < 0.15 and np.mean(miss < 2 * table["depth_err"]) > 0.85
