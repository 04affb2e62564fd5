"""The papers' own models, with fields from an exact polygon formula."""

import numpy as np
import pytest

from lodestone.core.geomagnetism import MainField
from lodestone.core.profile import Profile
from lodestone.core.werner import Settings, deconvolve
from oracles import FOOT, contact, dike, match, polygon_anomaly

FIELD = (59.0, 14.0, 50_000.0)
X = 152 * FOOT * np.arange(1200)
DEPTH, KAPPA = 6000 * FOOT, 4 * np.pi * 1e-3
PLACES = 152 * FOOT * (120 + 160 * np.arange(7))
both_ways = pytest.mark.parametrize("refine", [False, True], ids=["classical", "refined"])


def found(x, values, truth, field=FIELD, azimuth=45.0, **settings):
    sources = deconvolve(
        Profile(x, values), Settings(**settings), field=MainField(*field), azimuth=azimuth
    ).sources
    index = match(sources, truth)
    assert (index >= 0).all()
    return {name: column[index] for name, column in sources.items()}


@both_ways
def test_ku_and_sharp_figure_9_dikes(refine):
    dips, signs = np.array([45, 90, 90, 135, 150, 45, 180]), np.array([-1, -1, 1, 1, 1, 1, 1])
    values = sum(
        polygon_anomaly(dike(x, DEPTH, 500 * FOOT, dip), X, sign * KAPPA, FIELD, 45)
        for x, dip, sign in zip(PLACES, dips, signs)
    )
    truth = [(x, DEPTH, "sheet") for x in PLACES]
    sources = found(X, values, truth, model="sheet", refine=refine, thickness=500 * FOOT)
    assert sources["depth"] == pytest.approx(DEPTH, rel=0.05)
    assert np.abs(sources["susceptibility"]) == pytest.approx(KAPPA, rel=0.05)
    assert np.sign(sources["kappa_t"][:6]).tolist() == signs[:6].tolist()  # flat, it has either
    assert (sources["dip"] - dips + 90) % 180 - 90 == pytest.approx(0, abs=3)


@both_ways
@pytest.mark.parametrize("dips", [[30, 40, 50, 60, 70, 80, 90], [150, 140, 130, 120, 110, 100, 90]])
def test_ku_and_sharp_figures_10_and_11_contacts(dips, refine):
    signs = (-1) ** np.arange(7)
    values = sum(
        polygon_anomaly(contact(x, DEPTH, dip), X, sign * KAPPA, FIELD, 45)
        for x, dip, sign in zip(PLACES, dips, signs)
    )
    sources = found(
        X, values, [(x, DEPTH, "contact") for x in PLACES], model="contact", refine=refine
    )
    assert sources["depth"] == pytest.approx(DEPTH, rel=0.05)
    assert sources["susceptibility"] == pytest.approx(signs * KAPPA, rel=0.05)
    assert sources["dip"] == pytest.approx(dips, abs=4)


@both_ways
@pytest.mark.parametrize("inclination", [30, 60])
def test_hsu_and_tilbury_rectangle(inclination, refine):
    x, field = np.arange(0, 30_000, 250.0), (inclination, 0, 50_000)
    body = [(13e3, 1e3), (17e3, 1e3), (17e3, 3e3), (13e3, 3e3)]
    values = polygon_anomaly(body, x, 4 * np.pi * 0.003, field, 0)
    truth = [(13e3, 1e3, "contact"), (17e3, 1e3, "contact")]
    sources = found(x, values, truth, field, 0, model="contact", operator=11, refine=refine)
    assert sources["depth"] == pytest.approx(1000, rel=0.05)
    assert sources["distance"] == pytest.approx([13e3, 17e3], abs=50)


@both_ways
def test_two_dikes_one_depth_apart(refine):
    x = np.arange(0, 6000, 10.0)
    values = sum(polygon_anomaly(dike(at, 200, 5), x, 0.1, FIELD, 45) for at in (2900, 3100))
    truth = [(2900, 200, "sheet"), (3100, 200, "sheet")]
    sources = found(x, values, truth, model="sheet", operator=11, refine=refine)
    assert sources["distance"] == pytest.approx([2900, 3100], abs=4)
    assert sources["depth"] == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize("operator", [4, 6, 7, 11])
def test_every_operator_finds_a_lone_dike_under_any_level(operator):
    x = np.arange(0, 8000, 10.0)
    values = 50_000 + polygon_anomaly(dike(3700, 150, 8, 70), x, 0.1, FIELD, 45)
    sources = found(x, values, [(3700, 150, "sheet")], operator=operator, refine=False)
    assert sources["model"][0] == "sheet"
    assert sources["depth"] == pytest.approx(150, rel=0.01)
    assert sources["dip"] == pytest.approx(70, abs=1)


def test_iteration_removes_the_neighbours():
    x, places = np.arange(0, 5000, 10.0), (1900, 2500, 3100)
    values = sum(polygon_anomaly(dike(at, 200, 5), x, 0.1, FIELD, 45) for at in places)
    truth = [(at, 200, "sheet") for at in places]
    before, after = (
        np.abs(
            found(x, values, truth, model="sheet", refine=False, iterations=n)["depth"] - 200
        ).mean()
        for n in (0, 2)
    )
    assert after < before / 3
