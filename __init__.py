"""Lodestone: magnetic interpretation for QGIS Processing. `core` also works without QGIS."""

from __future__ import annotations

import sys
from typing import Any

# QGIS unloads only the modules that it saw imported by name. The rest belong to the copy of the
# plugin that was loaded before this one, perhaps another release.
for _name in [name for name in list(sys.modules) if name.startswith(f"{__name__}.")]:
    del sys.modules[_name]


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls to load the plugin."""
    from .plugin import LodestonePlugin

    return LodestonePlugin(iface)
