"""Writes docs/algorithms.md from the algorithms themselves, and records their public names."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import interface
from package import ROOT
from sandbox import import_checkout, start_qgis

PAGE = ROOT / "docs" / "algorithms.md"


def _row(parameter: Any, advanced: Any) -> str:
    default, notes = parameter.defaultValue(), [parameter.help()]
    if parameter.type() == "enum":
        notes.insert(
            0, "; ".join(f"{i} {option}" for i, option in enumerate(parameter.options())) + "."
        )
    if parameter.flags() & advanced:
        notes.append("Advanced.")
    if default is None:
        default = "" if parameter.checkValueIsAcceptable(None) else "required"
    elif isinstance(default, float):
        default = f"{default:g}"
    return (
        f"| `{parameter.name()}` | {parameter.description()} | {default} | "
        f"{' '.join(filter(None, notes))} |"
    )


def _table(parameters: list[Any]) -> list[str]:
    from lodestone.processing_provider.compat import ADVANCED

    head = ["| Parameter | Label | Default | Notes |", "|---|---|---|---|"]
    return [*head, *(_row(parameter, ADVANCED) for parameter in parameters), ""]


def _models(provider: Any) -> list[str]:
    lines = [
        "## Models",
        "",
        "These are in the toolbox under *Ready-made models*. To change one, open its file from the",
        "plugin's `processing_provider/models` folder in the model builder, and save a copy. In a",
        'script, a model\'s id is its name, as in `"lodestone:Grid to edge maps"`.',
        "",
        "| Model | What it does | Parameters |",
        "|---|---|---|",
    ]
    for model in sorted(provider.algorithms(), key=lambda algorithm: algorithm.name()):
        if hasattr(model, "childAlgorithms"):
            names = sorted(f"`{parameter.name()}`" for parameter in model.parameterDefinitions())
            purpose = model.helpContent()["ALG_DESC"]
            lines.append(f"| {model.name()} | {purpose} | {', '.join(names)} |")
    return [*lines, ""]


def page(provider: Any) -> str:
    from lodestone.processing_provider import parameters
    from lodestone.processing_provider.algorithm import GROUPS
    from lodestone.processing_provider.outputs.fields import ALIASES

    algorithms = sorted(
        (a for a in provider.algorithms() if a.groupId() in GROUPS),
        key=lambda a: (list(GROUPS).index(a.groupId()), a.name()),
    )
    shared = {parameter.name(): parameter for parameter in parameters.profile_input()}
    lines = ["# Algorithms", "", "`make reference` writes this page from the algorithms.", ""]
    lines += ["| Id | Group | Purpose |", "|---|---|---|"]
    lines += [
        f"| [`{a.name()}`](#{a.name()}) | {a.group()} | {a.shortDescription()} |"
        for a in algorithms
    ]
    lines += ["", "## Profile input", "", *_table(list(shared.values()))]
    for algorithm in algorithms:
        own = algorithm.parameterDefinitions()
        lines += [f"## {algorithm.name()}", "", f"**{algorithm.displayName()}**", ""]
        lines += [line for paragraph in algorithm.paragraphs() for line in (paragraph, "")]
        if shared.keys() <= {parameter.name() for parameter in own}:
            lines += ["Takes the [profile input](#profile-input), and:", ""]
            own = [parameter for parameter in own if parameter.name() not in shared]
        lines += _table(own)
        numbers = [
            o for o in algorithm.outputDefinitions() if o.type() in ("outputNumber", "outputString")
        ]
        if numbers:
            lines += [
                "Returns " + "; ".join(f"`{o.name()}`: {o.description()}" for o in numbers) + ".",
                "",
            ]
    lines += [*_models(provider), "## Fields", "", "| Field | Meaning |", "|---|---|"]
    return "\n".join(
        [*lines, *(f"| `{name}` | {alias} |" for name, alias in sorted(ALIASES.items())), ""]
    )


if __name__ == "__main__":
    import_checkout()
    with tempfile.TemporaryDirectory() as folder:
        application, plugin = start_qgis(Path(folder))
        PAGE.write_text(page(plugin.provider), encoding="utf-8")
        interface.record(plugin.provider)
        plugin.unload()
        application.exitQgis()
