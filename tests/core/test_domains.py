import numpy as np
import pytest
from shapely.ops import unary_union

from lodestone.core.domains import map_domains
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from oracles import mosaic, smooth_field

SHAPE = (360, 360)


def domains_of(values):
    return map_domains(Prepared(Grid.regular(values, 100.0)))


@pytest.mark.parametrize("seed", range(3))
def test_mosaic_cut_by_a_dike(seed):
    values, kinds = mosaic(seed)
    domains = domains_of(values)
    chosen = [np.bincount(domains.labels[kinds == kind]).argmax() for kind in range(4)]
    assert len(set(chosen)) == 4 == len(domains.polygons)
    assert np.mean(np.choose(kinds, chosen) == domains.labels) >= 0.85
    strong, weak, lined, broad = (
        {name: column[i - 1] for name, column in domains.legend.items()} for i in chosen
    )
    assert strong["amplitude"] > 10 * weak["amplitude"] and broad["width"] > 2 * weak["width"]
    assert lined["strike"] == pytest.approx(30, abs=5) and np.isnan(broad["strike"])
    assert weak["linear_features"] > 1 and weak["diagnostic"].startswith(weak["texture"])
    assert all(shape.is_valid and shape.geom_type == "Polygon" for shape in domains.polygons)
    assert (
        sum(shape.area for shape in domains.polygons)
        == unary_union(domains.polygons).area
        == values.size * 1e4
    )
    assert "definite" in domains.boundaries["boundary"]
    np.testing.assert_array_equal(domains_of(values).labels, domains.labels)


@pytest.mark.parametrize(("wavelength", "stretch"), [(8, 1), (20, 1), (45, 1), (12, 6)])
def test_uniform_texture_is_one_domain(wavelength, stretch):
    values = 100 * smooth_field(np.random.default_rng(wavelength), SHAPE, wavelength, stretch)
    assert len(domains_of(values + 0.5 * np.arange(360)).polygons) == 1


def test_dike_and_plug_are_noted_but_make_no_domain():
    row, column = np.indices(SHAPE)
    values = 10 * smooth_field(np.random.default_rng(0), SHAPE, 10) + 800 / (
        1 + ((row - column - 60) / 3) ** 2
    )
    legend = domains_of(
        values + 900 / (1 + (np.hypot(row - 90, column - 260) / 6) ** 2) ** 1.5
    ).legend
    assert (
        len(legend["domain"]) == 1
        and legend["linear_features"][0] > 1
        and legend["circular_features"][0] > 0
    )


def test_highs_are_told_from_lows():
    spikes = np.exp(smooth_field(np.random.default_rng(0), SHAPE, 12))
    domains = domains_of(50 * np.where(np.arange(360) < 180, spikes - 1.6, 1.6 - spikes))
    assert domains.legend["prevailing"][domains.labels[180, [40, 320]] - 1].tolist() == [
        "highs",
        "lows",
    ]


def test_gradual_change_is_transitional():
    values = smooth_field(np.random.default_rng(0), SHAPE, 8) * np.geomspace(5, 100, 360)
    assert set(domains_of(values).boundaries["boundary"]) == {"transitional"}
