"""Imports run one way, down the layers that docs/architecture.md lists."""

import ast
from graphlib import TopologicalSorter

import pytest

from package import FOLDERS, ROOT

#: Lowest first. A part may import its own layer and those before it.
LAYERS = [
    "core.arrays core.compat core.errors core.notes core.palettes core.progress",
    "core.system core.executor core.geodesy core.numerics core.degrees core.tables",
    "core.estimation core.physics core.xarray_grids",
    "core.baseline core.profile core.grid",
    "core.formats",
    "core.sources core.geomagnetism core.tracks",
    "core.survey",
    "core.gridding core.levelling core.basement core.domains core.euler core.grids "
    "core.polygons core.quality core.relief core.seafloor core.werner core.targets core.bodies "
    "core.merging core.lineaments",
    "core.example core.figures",
    "provider.compat provider.mainthread provider.manual",
    "provider.parameters provider.outputs",
    "provider.run provider.algorithm",
    "provider.inputs",
    "provider.work provider.sheet",
    "provider.algorithms",
    "provider.provider",
    "gui",
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer.split()}
SOURCES = [p for name in FOLDERS for p in ROOT.glob(f"{name}/**/*.py")]


def part_of(names):
    return "gui" if names[0] == "gui" else ".".join(names[:2]).replace("processing_", "")


def statements(node):
    """All that runs: what is only for the type checker is left out."""
    if not (isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imports():
    """The parts that each part imports; other packages go by their own name."""
    found = {}
    for path in SOURCES:
        names = path.relative_to(ROOT).with_suffix("").parts
        if names[1] == "__init__":
            continue
        used = found.setdefault(part_of(names), set())
        for node in statements(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = [*names[: -node.level], *filter(None, (node.module or "").split("."))]
                used.update(part_of([*module, alias.name]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                used.add(node.module.split(".")[0])
            elif isinstance(node, ast.Import):
                used.update(alias.name.split(".")[0] for alias in node.names)
        used.discard(part_of(names))
    return found


IMPORTS = imports()


@pytest.mark.parametrize("part", sorted(IMPORTS))
def test_imports_run_down_the_layers(part):
    assert part in RANK, "give it a layer, here and in docs/architecture.md"
    assert not {other for other in IMPORTS[part] if RANK.get(other, 0) > RANK[part]}
    assert not part.startswith("core") or "qgis" not in IMPORTS[part]
    assert not IMPORTS[part] & {"PyQt5", "PyQt6"}


def test_gui_leaves_the_science_to_core():
    assert not IMPORTS["gui"] & {"scipy", "shapely", "pyproj", "core.numerics", "core.estimation"}


def test_no_two_parts_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= IMPORTS.keys()
