"""Lodestone: magnetic interpretation for QGIS Processing. `core` also works without QGIS."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls to load the plugin."""
    from .plugin import LodestonePlugin

    return LodestonePlugin()
