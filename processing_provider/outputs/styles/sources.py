"""Sources on the map: depth in the colour, grade in the size, kind and strike in the shape."""

from __future__ import annotations

from typing import Any

from qgis import core

from ....core.estimation.error_budget import LIMITS
from ....core.palettes import DEPTHS, SEQUENTIAL
from ...compat import symbol_property
from .vectors import depth_classes, field_index, points_by, spread

#: The marker's size for each grade, in millimetres.
_SIZES = {"A": 5.0, "B": 3.8, "C": 2.4}
_SURE = "\"quality\" <> 'D'"
_KEY = "#cccccc"
#: The legend's markers, each with the ratio of its width to its length.
_KINDS = {
    "Dike or sheet, along its strike": ("rectangle", 0.3),
    "Contact, along its strike": ("diamond", 0.45),
    "Dike or sheet, strike unknown": ("rectangle", 1.0),
    "Contact, strike unknown": ("diamond", 1.0),
    "Compact body": ("circle", 1.0),
}
_COMPACT = "\"shape\" IN ('compact', 'pipe', 'sphere', 'irregular')"
#: The strike as the map shows it, whose top need not be true north.
_ON_THE_MAP = """coalesce(try(with_variable('at', transform($geometry, @layer_crs, 'EPSG:4326'),
degrees(azimuth(transform(@at, 'EPSG:4326', @map_crs), transform(translate(@at,
1e-5 * sin(radians("strike")) / cos(radians(y(@at))), 1e-5 * cos(radians("strike"))),
'EPSG:4326', @map_crs))))), "strike", 0)""".replace("\n", " ")
solutions = points_by("depth", size=0.8, palette=DEPTHS[1:])


def sources(layer: Any) -> None:
    """Style a layer that has the fields `depth`, `quality`, `shape` and `strike`."""
    if min(field_index(layer, name) for name in ("depth", "quality", "shape", "strike")) < 0:
        return
    edges, labels = depth_classes(layer, len(DEPTHS), _SURE)
    entries = [
        (
            _by_feature(colour),
            f'{_SURE} AND "depth" >= {low!r} AND "depth" < {high!r}',
            f"Depth {label}",
        )
        for low, high, label, colour in zip(edges, edges[1:], labels, spread(DEPTHS, len(labels)))
    ]
    # These draw nothing, and are there for the legend.
    entries += [(_marker(_KEY, *look, 3.6), "FALSE", name) for name, look in _KINDS.items()]
    for (grade, size), limit in zip(_SIZES.items(), LIMITS):
        label = f"Quality {grade}: within {limit:.0%}"
        entries.append((_marker(_KEY, "rectangle", 0.3, size), "FALSE", label))
    _set_rules(layer, entries, "Quality D: doubtful")


def graded_depths(layer: Any) -> None:
    """Style points that have a `depth` and a `quality`. Those of quality D show no depth."""
    if min(field_index(layer, name) for name in ("depth", "quality")) < 0:
        return
    edges, labels = depth_classes(layer, len(SEQUENTIAL), _SURE)
    colours, entries = spread(SEQUENTIAL[::-1], len(labels)), []
    for low, high, label, colour in zip(edges, edges[1:], labels, colours):
        look = {"color": colour, "size": "1.2", "outline_style": "no"}
        condition = f'{_SURE} AND "depth" >= {low!r} AND "depth" < {high!r}'
        entries.append((core.QgsMarkerSymbol.createSimple(look), condition, label))
    _set_rules(layer, entries, "Quality D: depth not known")


def _set_rules(layer: Any, entries: list[tuple[Any, str, str]], doubtful: str) -> None:
    """Draw by rules of a symbol, a condition and a label, above crosses for quality D."""
    cross = {"name": "cross2", "size": "1", "outline_color": "#444444", "outline_width": "0.15"}
    entries = [*entries, (core.QgsMarkerSymbol.createSimple(cross), f"NOT ({_SURE})", doubtful)]
    root = core.QgsRuleBasedRenderer.Rule(None)
    for symbol, condition, label in entries:
        root.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    renderer = core.QgsRuleBasedRenderer(root)
    request = core.QgsFeatureRequest
    renderer.setOrderBy(request.OrderBy([request.OrderByClause("quality", False)]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


def _marker(colour: str, shape: str, slimness: float, size: float) -> Any:
    size *= 0.7 if slimness == 1 else 1
    look = {
        "symbol_name": shape,
        "symbol_width": str(slimness * size),
        "symbol_height": str(size),
        "color": colour,
        "outline_color": "#1a1a1a",
        "outline_width": "0.15",
    }
    symbol = core.QgsMarkerSymbol()  # given its layers in a list, it would not own them
    symbol.changeSymbolLayer(0, core.QgsEllipseSymbolLayer.create(look))
    return symbol


def _by_feature(colour: str) -> Any:
    symbol, contact = _marker(colour, "circle", 1.0, 4.6), "\"shape\" = 'contact'"
    size = " ".join(f"WHEN \"quality\" = '{grade}' THEN {size}" for grade, size in _SIZES.items())
    size, blunt = f"(CASE {size} END)", f'"strike" IS NULL OR {_COMPACT}'
    for name, expression in {
        "Name": f"if({_COMPACT}, 'circle', if({contact}, 'diamond', 'rectangle'))",
        "Width": f"{size} * if({blunt}, 0.7, if({contact}, 0.45, 0.3))",
        "Height": f"{size} * if({blunt}, 0.7, 1)",
        "Angle": f'if("strike" IS NULL, 0, {_ON_THE_MAP})',
    }.items():
        value = core.QgsProperty.fromExpression(expression)
        symbol.symbolLayer(0).setDataDefinedProperty(symbol_property(name), value)
    return symbol
