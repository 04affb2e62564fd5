"""The corrections of walked and drone surveys, each against the fault that `fieldday` put in."""

from dataclasses import replace

import numpy as np
import pytest
from flights import by_line, dike_along, lagged, line_errors, only, without_ties

from fieldday import DRONE, PLANS, WALKED, Site
from ground import KINDS, Ground
from lodestone.core.euler import deconvolve_grid
from lodestone.core.gridding import grid_lines
from lodestone.core.grids import Prepared
from lodestone.core.levelling import BaseRecord, level_lines
from lodestone.core.levelling.adjustment import CORRECTIONS
from lodestone.core.survey import Survey, read_survey
from lodestone.core.tracks.spikes import despiked
from scoring import logged, survey_of

SMALL = replace(WALKED, lines=20, length=20.0)
QUICK = {"lag": 0, "corrugation": False}


def corrected(table, base=None, **options):
    """The result, and what is left of the errors at its points."""
    found = level_lines(logged(table), base, trim=True, **options)
    left = found.points["levelled"] - table["true"][found.points["extra"].astype(int)]
    return found, left - np.median(left)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["walked", "walked, blocks end to end", "drone, low and slow"])
def test_all_faults_together_leave_a_grid_near_that_of_clean_data(name):
    site = Site(2, PLANS[name])
    table, (east, north, truth) = site.survey(), site.truth()
    found = corrected(table, BaseRecord(*site.base_station(table)))[0]
    clean, final = (
        np.std(grid_lines(survey).at(east, north, errors=False)["value"] - truth)
        for survey in (logged(site.survey(())), found.survey())
    )
    assert final < 1.5 * clean
    assert (found.lag, found.heading) == pytest.approx((site.plan.lag, site.plan.heading), rel=0.06)
    parts = sum(found.points[f"{one}_correction"] for one in CORRECTIONS)
    assert found.points["value"] + parts == pytest.approx(found.points["levelled"], abs=1e-6)


@pytest.mark.parametrize("plan", [SMALL, replace(DRONE, lines=14, length=300.0)])
def test_a_clean_survey_is_left_alone(plan):
    table = Site(3, plan).survey(())
    found = corrected(table)[0]
    assert len(found.points["line"]) == len(table["line"]) and not found.points["correction"].any()


@pytest.mark.parametrize("plan", [WALKED, DRONE])
def test_motor_swing_and_gait_noise(plan):
    """At least 96% of its power is removed."""
    left = corrected(Site(4, plan).survey(["hum"]), **QUICK)[1]
    assert left.std() < np.hypot(
        plan.noise, 0.2 * np.linalg.norm(np.array(plan.hums)[:, 1]) / 2**0.5
    )


def test_furrows_are_not_taken_for_periodic_noise():
    table = Site(4, WALKED).survey(())
    table["value"] += np.sin(2 * np.pi * (table["north"] + 0.2 * table["east"]) / 1.5)
    assert not corrected(table, **QUICK)[0].points["noise_correction"].any()


@pytest.mark.parametrize("plan", [WALKED, DRONE])
def test_turns_and_hovering_are_left_out_and_little_else(plan):
    table = Site(5, plan).survey(["turns", "hovering"])
    found = corrected(table, **QUICK)[0]
    kept = table["on_line"][found.points["extra"].astype(int)]
    assert np.sum(~kept) < 0.005 * np.sum(~table["on_line"])
    assert kept.sum() > 0.96 * table["on_line"].sum()
    assert len(found.rejected["turn"]) and len(found.rejected["hovering"])


def test_a_detour_and_a_tie_line_are_not_turns():
    table = Site(5, DRONE).survey(())
    table["east"][600:660] += 12 * np.hanning(60)
    site = Site(5, DRONE)
    east, north = site.on_map(np.arange(0, site.width, 0.4), 250.0)
    tie = {name: np.resize(column[-1:], len(east)) for name, column in table.items()}
    tie.update(
        east=east, north=north, value=49_000 + site.anomaly(np.arange(0, site.width, 0.4), 250.0)
    )
    both = {name: np.append(table[name], tie[name]) for name in table}
    assert not len(corrected(both, **QUICK)[0].rejected["turn"])


def test_spikes_and_dropouts():
    table = Site(6, WALKED).survey(["spikes", "dropouts"])
    found, left = corrected(table, **QUICK)
    assert np.abs(left).max() < 2
    assert len(found.points["line"]) == np.count_nonzero(table["value"])
    assert np.abs(corrected(table, despike=False, **QUICK)[1]).max() > 500


def test_a_spike_on_a_flank_goes_and_the_anomaly_of_a_shallow_object_stays():
    x = np.arange(-60.0, 60)
    noise = np.random.default_rng(0).normal(0, 0.1, len(x))
    broad, sharp = (300 * (2 - (x / d) ** 2) / (1 + (x / d) ** 2) ** 2.5 + noise for d in (12, 1.3))
    assert despiked(broad + 80 * (x == 5)) == pytest.approx(broad, abs=0.5)
    assert np.array_equal(despiked(sharp), sharp)


@pytest.mark.parametrize("spacings", [0.3, 1.5, -4])
def test_a_lag_of_several_line_spacings_is_found_without_tie_lines(spacings):
    plan = replace(SMALL, spacing=0.5, lines=24, lag=spacings / 2)
    found = corrected(Site(7, plan).survey(["lag"]), corrugation=False)[0]
    assert found.lag == pytest.approx(plan.lag, abs=0.02)


def test_a_lag_that_differs_from_line_to_line_is_removed_from_each():
    site, random = (
        Site(8, replace(WALKED, spacing=0.5, depths=(0.8, 2.0))),
        np.random.default_rng(0),
    )
    table = site.survey(())
    for name, own, _ in by_line(table):
        x, y = table["east"][own] - 500_000, table["north"][own] - 5_500_000
        lag = random.normal(0.6, 0.2) * (-1) ** int(name)
        table["value"][own] += site.anomaly(x, y - lag) - table["true"][own]
    local, common = (corrected(table, corrugation=False, lag=lag)[1].std() for lag in (None, 0.6))
    assert local < 0.7 * common


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 7])
def test_no_lag_is_invented_from_few_crossovers_or_in_a_detailed_block(seed):
    ground = Ground(seed, replace(KINDS["weak country rock"], size=(5000.0, 3600.0)))
    tracks = ground.tracks
    names = list(dict.fromkeys(tracks["line"]))
    few = [n for n in names if n[0] == "L"][:6] + [n for n in names if n[0] != "L"][:2]
    few = only(tracks, np.isin(tracks["line"], few))
    assert level_lines(survey_of({**few, "elevation": few["east"] * np.nan})).lag == 0
    line = np.repeat(np.arange(24), 225)
    east, north = 2000.0 + 30 * line, 1850 + (np.arange(len(line)) % 225 - 112) * 4.0 * (-1) ** line
    low = ground.sensor(east, north) - 45
    block = {"line": line.astype(str), "east": east, "north": north, "elevation": low}
    block["anomaly"] = ground.anomaly(east, north, low)
    both = {name: np.append(tracks[name], block[name]) for name in block}
    survey = survey_of(both, both["anomaly"] + line_errors(both, seed))
    assert level_lines(survey, corrugation=False).lag == 0
    late = level_lines(survey_of(tracks, lagged(tracks, 20)), corrugation=False)
    assert late.lag == pytest.approx(20, abs=2)


@pytest.mark.parametrize("timed", [True, False])
def test_a_step_between_days_and_a_heading_error_without_tie_lines(timed):
    table = Site(9, WALKED).survey(["step", "heading"])
    table["time"] *= timed
    found, left = corrected(table, lag=0)
    assert np.ptp(found.points["step_correction"]) == pytest.approx(SMALL.step, abs=1.5)
    assert found.heading == pytest.approx(SMALL.heading, abs=0.15) and left.std() < 0.8


@pytest.mark.parametrize("step", [0, 40, 1000])
def test_a_step_of_any_size_over_deep_sources_leaves_the_mean_level(step):
    table = Site(12, replace(SMALL, step=step, depths=(3.0, 5.0))).survey(["step"])
    found, left = corrected(table, lag=0)
    assert left.std() < 0.5 and abs(found.points["correction"].mean()) < 0.02 * step + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])
def test_a_dike_along_the_lines_is_no_step_even_at_a_pause(seed):
    tracks = without_ties(Ground(seed, replace(KINDS["weak country rock"], size=(5e3, 6e3))).tracks)
    line = np.cumsum(np.append(0, tracks["line"][1:] != tracks["line"][:-1]))
    tracks["time"] = 0.1 * np.arange(len(line)) + 30 * line + 3000 * (line // 4)
    tracks["value"] = tracks["anomaly"] + dike_along(tracks, 2500 + 130 * seed, 150, 200)
    assert not level_lines(logged(tracks), lag=0).points["step_correction"].any()


@pytest.mark.parametrize("waypoints", [False, True])
def test_the_way_to_the_lines_and_between_them_is_left_out(waypoints):
    corners = [complex(10 * (n // 2), 200 * ((n + 1) // 2 % 2)) for n in range(24)]
    corners = [-90 - 40j] * (not waypoints) + corners + [-90 - 40j] * (not waypoints)
    legs = [np.linspace(a, b, int(2 * abs(b - a)), False) for a, b in zip(corners, corners[1:])]
    place, leg = np.concatenate(legs), np.repeat(np.arange(len(legs)), list(map(len, legs)))
    survey = Survey()
    survey.add(leg if waypoints else None, x=place.real, y=place.imag, value=0, extra=place.real)
    found = level_lines(survey, trim=True, **QUICK).points
    assert set(found["extra"]) == set(range(0, 120, 10)) and len(found["extra"]) > 0.94 * 12 * 400


@pytest.mark.slow
def test_the_unit_of_the_values_changes_nothing():
    table = Site(10, SMALL).survey(["lag", "heading", "step", "hum", "spikes", "diurnal"])
    table["value"] -= 49_000
    east, north, _ = Site(10, SMALL).truth()
    results = []
    for scale in (1, 1e-3, 1e3):
        found = level_lines(logged(table, scale))
        grid = grid_lines(found.survey()).at(east, north)["value"]
        results.append(np.append(found.points["levelled"], grid) / scale)
    assert np.ptp(results, axis=0).max() < 0.02


def test_correlated_noise_is_found_and_gives_euler_no_sources():
    table = Site(11, replace(SMALL, lines=30, length=30.0)).survey(())
    noise = np.convolve(
        np.random.default_rng(0).normal(size=len(table["east"])), np.hanning(9), "same"
    )
    survey = logged({**table, "value": 0.5 * noise / noise.std()})
    grid = grid_lines(survey).grid()
    assert any("correlated along the lines" in text for text in survey.notes.choices)
    assert np.nanstd(grid.values) < 0.25 and grid.quantity.error
    assert set(deconvolve_grid(Prepared(grid))["quality"]) <= {"D"}


@pytest.mark.slow
def test_the_real_walked_survey(data):
    """It guided the work. Its ground is quiet between a few dozen buried objects."""
    found = level_lines(read_survey(data / "lines/Block1.stn"), trim=True)
    assert found.lag == pytest.approx(0.7, abs=0.1) and found.heading == pytest.approx(6.4, abs=0.2)
    field = grid_lines(found.survey())
    x, y = np.meshgrid(np.arange(15, 68, 0.5), np.arange(2, 28, 0.5))
    values = field.at(x, y, errors=False)["value"]
    assert np.median(np.abs(np.diff(values, 2))) < 0.15  # from line to line; it was 26 nT
    quality = deconvolve_grid(Prepared(field.grid()))["quality"]
    assert 3 <= np.sum(quality < "D") <= 20
