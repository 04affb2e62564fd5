"""The names that users' scripts and models rely on, and which of the released ones are gone."""

from __future__ import annotations

import importlib
import inspect
import json
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from package import ROOT

RECORD = ROOT / "tests" / "released.json"
#: Lists under keys with these endings may grow at their end only.
ORDERED = (" options", " arguments")
#: Lists under keys with this ending may not grow at all.
REQUIRED = " required"
#: Members of public classes that only Lodestone's own code uses, and that may change. They are
#: left out of the record, as are names that begin with an underscore.
INTERNAL = {
    "Band Continuation Derivative Directional Pseudogravity ReductionToPole Regional Without": (
        "response regional exact_gain stop_wavenumber"
    ),
    "Prepared": "tops strip_bytes strips window on whole samples plane",
    "Engine": "map stage require",
    "Spectrum": "share_under median deepest",
    "Settings": "allow for_data orders range_of unit",
    "FieldModel": "announce",
    "Notes": "kind lines",
    "Surface": "cartesian stereographic",
    "Control": "within sample calibration tie",
    "Section": "squeeze",
    "Layer": "strength",
    "Timescale": "mean_polarity",
    "DepthMap": "strips model",
    "Solution": "covariance log_rate_covariances history parameters",
    "Targets": "site noise",
    "Sensors": "response",
    "Interpretation": "samples models ensemble regional surface calculated residual",
    "FittedBody": "errors unresolved_measures susceptibility_unresolved",
}
#: Members that give a record whose class has no public name, but whose attributes are public.
RESULTS = ("SpreadingFit.verdict", "SpreadingFit.best", "Inversion.fitted", "Body.measures")


def current(provider: Any) -> dict[str, list[str]]:
    names = library()
    for algorithm in provider.algorithms():
        names.update(_of_algorithm(algorithm))
    return dict(sorted(names.items()))


def modules() -> Iterator[tuple[str, Any]]:
    """Each module of the library that has an `__all__`, with its path."""
    for file in sorted(ROOT.glob("core/**/*.py")):
        if re.search(r"^__all__ = ", file.read_text("utf-8"), re.M):
            path = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            yield path, importlib.import_module(f"lodestone.{path}")


def definitions() -> Iterator[tuple[str, Any]]:
    """Each public function, class, method and property, with its path."""
    for path, module in modules():
        for name in module.__all__:
            item = getattr(module, name)
            if callable(item) and _is_ours(item):
                yield f"{path}.{name}", item
                for member, definition in _members(item).items():
                    yield f"{path}.{name}.{member}", definition


def arguments(item: Any) -> list[inspect.Parameter]:
    """The public arguments of a function or a class. Properties and exceptions have none."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return []
    found = inspect.signature(item).parameters.values()
    return [a for a in found if a.name not in ("self", "cls") and not a.name.startswith("_")]


def library() -> dict[str, list[str]]:
    """The record of the library: its names, their arguments, and the attributes of its classes."""
    names = {f"{path} names": sorted(module.__all__) for path, module in modules()}
    for path, item in definitions():
        if inspect.isclass(item) and issubclass(item, Exception):
            names[f"{path} bases"] = [base.__name__ for base in item.__mro__[1:-2]]
        elif callable(item):
            names.update(_of_callable(path, item))
        if inspect.isclass(item):
            names[f"{path} attributes"] = _attributes(item)
            for member in (r.split(".")[1] for r in RESULTS if r.startswith(f"{item.__name__}.")):
                names[f"{path}.{member} attributes"] = _attributes(_class_given_by(item, member))
    return names


def _is_ours(item: Any) -> bool:
    return getattr(item, "__module__", "").startswith("lodestone.")


def _is_public(owner: type, name: str) -> bool:
    hidden = (text for owners, text in INTERNAL.items() if owner.__name__ in owners.split())
    return not name.startswith("_") and name not in " ".join(hidden).split()


def _members(owner: Any) -> dict[str, Any]:
    """The public methods and properties of a class, including those that it inherits."""
    found = {}
    for base in filter(_is_ours, reversed(getattr(owner, "__mro__", ()))):
        for name, member in vars(base).items():
            member = getattr(member, "__func__", member)
            is_code = inspect.isfunction(member) or isinstance(member, (property, cached_property))
            is_field = name in getattr(owner, "__dataclass_fields__", ())
            if is_code and not is_field and _is_public(owner, name):
                found[name] = member
    return found


def _attributes(owner: type) -> list[str]:
    """The properties and fields of a class, and what it sets of its docstring's "Attributes"."""
    properties = [name for name, member in _members(owner).items() if not callable(member)]
    section = (inspect.getdoc(owner) or "").partition("Attributes:")[2]
    source = inspect.getsource(owner)
    described = [n for n in re.findall(r"^    (\w+):", section, re.M) if f"self.{n}" in source]
    names = {*properties, *getattr(owner, "__dataclass_fields__", ()), *described}
    return sorted(name for name in names if _is_public(owner, name))


def _class_given_by(owner: type, name: str) -> type:
    """The class that a field, a property or a method is annotated to give, or to give a list of."""
    member = _members(owner).get(name)
    function = getattr(member, "fget", None) or getattr(member, "func", member)
    annotation = function.__annotations__["return"] if member else owner.__annotations__[name]
    return getattr(sys.modules[owner.__module__], re.search(r"[A-Z]\w+", annotation)[0])


def _of_algorithm(algorithm: Any) -> dict[str, list[str]]:
    name, parameters = algorithm.name(), algorithm.parameterDefinitions()
    names = {
        name: sorted({item.name() for item in (*parameters, *algorithm.outputDefinitions())}),
        name + REQUIRED: [p.name() for p in parameters if not p.checkValueIsAcceptable(None)],
    }
    for parameter in parameters:
        if parameter.type() == "enum":
            names[f"{name} {parameter.name()} options"] = parameter.options()
        if fields := re.search(r"[Ff]ields: ([^.]+)", parameter.help()):
            names[f"{name} {parameter.name()} fields"] = fields[1].split(", ")
    return names


def _of_callable(name: str, function: Any) -> dict[str, list[str]]:
    found = arguments(function)
    return {
        name: [a.name for a in found],
        f"{name} arguments": [a.name for a in found if a.kind != a.KEYWORD_ONLY],
        name + REQUIRED: [a.name for a in found if a.default is a.empty],
    }


def breaks(released: dict[str, list[str]], now: dict[str, list[str]]) -> list[str]:
    """The keys under which something that was released would no longer work."""

    def kept(key: str, old: list[str], new: list[str]) -> bool:
        if key.endswith(ORDERED):
            return new[: len(old)] == old
        return set(new) <= set(old) if key.endswith(REQUIRED) else set(old) <= set(new)

    return [key for key, old in released.items() if key not in now or not kept(key, old, now[key])]


def record(provider: Any) -> None:
    now = current(provider)
    if broken := breaks(json.loads(RECORD.read_text("utf-8")), now):
        raise SystemExit(f"These would break users' scripts: {', '.join(broken)}")
    lines = (f"{json.dumps(key)}: {json.dumps(names)}" for key, names in now.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
