"""The public API is recorded and documented, and the examples of docs/library.md hold."""

import inspect
import json
import re
from functools import cached_property

import pytest

import interface
from lodestone import core
from package import ROOT

PAGE = (ROOT / "docs" / "library.md").read_text("utf-8")


def examples():
    """Each block of Python on the page, under the name of its heading."""
    for section in re.split(r"^## ", PAGE, flags=re.M):
        for code in re.findall(r"```python\n(.*?)```", section, re.DOTALL):
            yield pytest.param(code, id=section.split("\n")[0])


def docstring(path, item):
    """A method may inherit its docstring, and a dataclass without one makes up a `__doc__`."""
    if isinstance(item, cached_property):
        return item.__doc__ or ""
    text = inspect.getdoc(item) or ""
    return "" if text.startswith(f"{path.split('.')[-1]}(") else text


def test_public_docstrings_name_every_argument():
    definitions, gaps = dict(interface.definitions()), {}
    assert {"core.werner.deconvolve", "core.grid.Grid.to_xarray"} <= definitions.keys()
    for path, item in definitions.items():
        words = set(re.findall(r"\w+", docstring(path, item)))
        # These classes are made only by the functions that return them.
        is_result = path.endswith((".DepthMap", ".GriddedField", ".Levelling", ".SurveyCheck"))
        names = set() if is_result else {argument.name for argument in interface.arguments(item)}
        if not words or names - words:
            gaps[path] = sorted(names - words) if words else "no docstring"
    assert gaps == {}


def test_the_whole_library_is_recorded_and_kept():
    record = json.loads(interface.RECORD.read_text("utf-8"))
    released = {key: names for key, names in record.items() if re.match(r"core[. ]", key)}
    assert not interface.breaks(released, interface.library())
    assert released == interface.library(), "run `make reference`"
    assert "surface" in released["core.grid.Frame attributes"]
    assert released["core.geodesy.Surface.of arguments"] == ["crs"]
    assert "ValueError" in released["core.errors.InputError bases"]


def test_one_version_everywhere():
    assert f"\nversion={core.__version__}\n" in (ROOT / "metadata.txt").read_text("utf-8")
    assert f'\nversion = "{core.__version__}"\n' in (ROOT / "pyproject.toml").read_text("utf-8")


def test_pip_installs_every_package():
    listed = re.findall(
        r'^    "lodestone\.([\w.]+)",$', (ROOT / "pyproject.toml").read_text(), re.M
    )
    folders = {path.parent.relative_to(ROOT) for path in ROOT.glob("core/**/*.py")}
    assert set(listed) == {".".join(folder.parts) for folder in folders}


def test_the_page_lists_every_public_name():
    rows = dict(re.findall(r"^\| `([\w.]+)` \| [^|]+ \| (`.+`) \|$", PAGE, re.M))
    listed = {name for row in rows.values() for name in re.findall(r"\w+", row)}
    for path, module in interface.modules():
        row = rows.get(path.removeprefix("core."))
        names = (
            set(re.findall(r"\w+", row)) if row else set(module.__all__) & {*listed, "__version__"}
        )
        assert names == set(module.__all__), path


@pytest.mark.parametrize("code", list(examples()))
def test_example_prints_what_it_says(code, capsys, monkeypatch, tmp_path):
    """Each `print` gives one line, which stands in the comment after it."""
    for package in re.findall(r"^import (xarray|pandas)", code, re.M):
        pytest.importorskip(package)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    said = re.findall(r"^ *print\(.*\)  # (.*)$", code, re.M)
    assert said and capsys.readouterr().out.splitlines() == said
