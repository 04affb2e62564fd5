from dataclasses import replace

import numpy as np
import pytest

from ground import Ground, Recipe
from lodestone.core.arrays import stack
from lodestone.core.basement import Wells, depth_to_basement, survey_of_grid
from lodestone.core.basement.depthmap import DepthMap
from lodestone.core.basement.evidence import gather
from lodestone.core.errors import InputError
from lodestone.core.grid import Grid, sample
from lodestone.core.notes import Notes
from lodestone.core.physics import Quantity
from lodestone.core.progress import silent
from lodestone.core.survey import Survey
from lodestone.core.tracks.neighbours import Lines
from lodestone.core.werner import Settings, deconvolve_survey
from scoring import profiles_of

EAST, NORTH = np.meshgrid(np.arange(300, 9000, 400.0), np.arange(300, 5000, 400.0))


@pytest.fixture(scope="module")
def ground():
    return Ground(3002, Recipe(size=(9000, 5000), depths=(150, 380)))


@pytest.fixture(scope="module")
def mapped(ground):
    lines = Lines(profiles_of(ground))
    evidence = gather(lines, Settings(), None, Notes(), silent)
    yield lambda wells=None, notes=None: DepthMap(
        lines, evidence, wells, None, notes or Notes(), silent
    )
    lines.close()


def errors(found, ground, u=EAST, v=NORTH):
    """As shares of the depth, and in sigmas."""
    table = found.at(u, v)
    miss = np.abs(table["elevation"] - ground.basement(u, v))
    return miss / ground.depth(u, v), miss / table["depth_err"]


def test_surface_follows_the_top_of_the_rock(ground, mapped):
    """One small ground scatters about the targets, which bench_ground holds over many."""
    share, sigmas = errors(mapped(), ground)
    assert np.median(share) < 0.1 and np.mean(sigmas < 2) > 0.8


def test_few_places_are_a_fifth_off(ground, mapped):
    assert np.mean(errors(mapped(), ground)[0] < 0.2) > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("strays", [{"cover": 3}, {"deep": 4}])
def test_stray_bodies_do_not_carry_it_with_them(ground, mapped, strays):
    other = Ground(3002, replace(ground.recipe, **strays))
    change = (
        depth_to_basement(profiles_of(other)).at(EAST, NORTH)["depth"]
        / mapped().at(EAST, NORTH)["depth"]
    )
    assert np.median(change) == pytest.approx(1, abs=0.07)


def test_error_grows_away_from_the_lines_and_the_surface_ends(mapped):
    table = mapped().at(np.full(3, 4500.0), np.array([2500, 6200, 9000]))
    share = table["depth_err"] / table["depth"]
    assert share[1] > 1.5 * share[0] and np.isnan(table["elevation"][2])


def test_wells_tie_it_and_are_judged_by_leaving_each_out(ground, mapped):
    u, v = np.random.default_rng(0).uniform((0, 0), (9000, 5000), (12, 2)).T
    true = ground.basement(u, v)
    tied = mapped(Wells(u, v, elevation=true))
    assert tied.at(u, v)["elevation"] == pytest.approx(true, abs=1.5)
    assert np.median(errors(tied, ground)[0]) < np.median(errors(mapped(), ground)[0])
    without = mapped(Wells(u[1:], v[1:], elevation=true[1:])).at(u[0], v[0])["depth"]
    assert tied.wells["left_out"][0] == pytest.approx(without, rel=0.02)
    assert (
        1
        < tied.control_misfit
        < 1.2 * np.sqrt(np.mean((tied.wells["untied"] - tied.wells["depth"]) ** 2))
    )


def test_wells_in_another_datum_or_place(ground, mapped):
    u, v, notes = np.array([2000.0, 5000, 7000, 1e5]), np.array([1000.0, 3000, 2000, 0]), Notes()
    mapped(Wells(u, v, depth=0.4 * ground.depth(u, v)), notes)
    assert "times the depth" in notes.warnings[0] and "Dropped 1 control" in notes.drops()[0]
    with pytest.raises(InputError, match="No control point lies near"):
        mapped(Wells(u[3:], v[3:], depth=100.0))


@pytest.mark.parametrize("blunder", [-9999, -1500])
def test_a_mistyped_well_is_named_and_does_no_harm(ground, mapped, blunder):
    u, v = np.random.default_rng(0).uniform((0, 0), (9000, 5000), (6, 2)).T
    true, notes = ground.basement(u, v), Notes()
    tied = mapped(Wells(u, v, elevation=np.r_[blunder, true[1:]]), notes)
    without = mapped(Wells(u[1:], v[1:], elevation=true[1:]))
    assert tied.at(u, v)["depth"] == pytest.approx(without.at(u, v)["depth"])
    assert len(notes.warnings) == 1 and f"{u[0]:.7g}, {v[0]:.7g} is not used" in notes.warnings[0]


@pytest.mark.slow
def test_grid_alone(ground):
    with survey_of_grid(Grid.regular(ground.grid(50.0)[30:80], 50.0)) as survey:
        table = depth_to_basement(survey.profiles()).at(EAST[:6], NORTH[:6])
    true = ground.depth(EAST[:6], NORTH[:6] + 1000)
    assert np.median(np.abs(table["depth"] / true - 1)) < 0.12


def test_lone_lines_are_less_sure_and_say_so(ground):
    found = stack([depth_to_basement([p]).along(p) for p in profiles_of(ground)[1:24:4]])
    miss = np.abs(found["depth"] - ground.depth(found["u"], found["v"]))
    assert np.median(miss / found["depth"]) < 0.2 and np.mean(miss < 2 * found["depth_err"]) > 0.8
    assert np.all(found["depth_err"] > 0.1 * found["depth"])


@pytest.mark.parametrize("slope", [0, 0.01])
def test_noise_has_no_depth(slope):
    x, random = np.arange(0, 8000, 10.0), np.random.default_rng(0)
    with Survey() as survey, pytest.raises(InputError, match="shows no depth"):
        for i in range(4):
            survey.add(str(i), x=x, y=200 * i, value=slope * x + random.normal(size=len(x)))
        depth_to_basement(survey.profiles())


def test_sources_found_earlier_give_the_same_surface(ground):
    profiles = profiles_of(ground)[:6]
    werner, notes = list(deconvolve_survey(profiles)), Notes()
    given = depth_to_basement(profiles, werner=werner, notes=notes).at(EAST[:3], NORTH[:3])
    for name, column in depth_to_basement(profiles).at(EAST[:3], NORTH[:3]).items():
        assert given[name] == pytest.approx(column, rel=1e-6)
    assert not notes.drops()
    depth_to_basement(profiles[:3], werner=werner, notes=notes)
    assert "sources that lie on no line" in notes.drops()[0]
    with pytest.raises(InputError, match="lies on a line of its own name"):
        depth_to_basement(profiles_of(ground)[6:9], werner=werner)
    with pytest.raises(InputError, match="hold no line"):
        depth_to_basement(profiles, werner=[])


@pytest.mark.parametrize(
    ("column", "kind"),
    [("depth", "depth"), ("depth_err", "standard error"), ("elevation", "elevation")],
)
def test_the_map_as_a_grid(mapped, column, kind):
    found = mapped()
    grid = found.grid(column, 25.0)  # several strips
    assert grid.quantity == Quantity(kind, "m") and grid.frame.spacing == pytest.approx(25)
    expected = found.at(*grid.frame.on_ground(*np.indices(grid.frame.shape)))[column]
    assert np.array_equal(grid.values, expected, equal_nan=True)


def test_a_grid_holds_depths_by_default_and_refuses_nonsense(ground, mapped):
    found = mapped()
    depth = sample(found.grid(), EAST.ravel(), NORTH.ravel())
    assert np.median(np.abs(depth / ground.depth(EAST, NORTH).ravel() - 1)) < 0.1
    with pytest.raises(InputError, match="Choose from depth, depth_err, elevation"):
        found.grid("cover")
    for cell in (-50, np.nan):
        with pytest.raises(InputError, match="positive number"):
            found.grid(cell=cell)


def test_a_grid_of_the_ground_lowers_the_surface(ground, mapped):
    found, notes = mapped(), Notes()
    free = found.grid("elevation")
    level = np.nanmedian(free.values)
    terrain = Grid(np.full(free.frame.shape, level), free.frame)
    lowered = found.grid("elevation", ground=terrain).values
    assert lowered == pytest.approx(np.minimum(free.values, level), nan_ok=True)
    ((_, table),) = found.sections(profiles_of(ground)[12:13], ground=terrain, notes=notes)
    assert table["cover"] == pytest.approx(level - table["elevation"], abs=1e-6)
    assert f"ground at {table['clamped'].sum()} of" in notes.warnings[0]


def test_a_continuation_is_taken_off_every_depth(ground):
    """The same field, said to be 50 m higher, comes from a basement that is 50 m shallower."""
    profiles, ones = profiles_of(ground)[:1], np.ones(3)
    euler = {"x": np.array([2000.0, 4000, 6000]), "y": 100 * ones, "depth_err": 10 * ones}
    euler.update(structural_index=ones, strike=0 * ones, lineament=np.zeros(3, int))
    level, higher = (
        depth_to_basement(
            profiles, euler={**euler, "depth": 250 * ones - up}, quantity=Quantity(height=up)
        )
        for up in (0, 50)
    )
    assert higher.estimates["depth"][-3:] == pytest.approx(200)
    assert higher.grid().values == pytest.approx(level.grid().values - 50, nan_ok=True)
    with pytest.raises(InputError, match="needs the total field itself"):
        depth_to_basement(profiles, quantity=Quantity().differentiated("down"))
