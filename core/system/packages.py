"""Saying how to install a Python package that is missing. Lodestone never installs one itself."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType

from ..errors import InputError


def how_to_install(package: str, platform: str = sys.platform) -> str:
    if platform.startswith("win"):
        return (
            f"Open the OSGeo4W Shell from the Start menu, run `python -m pip install {package}` "
            f"(or pick python3-{package} in the OSGeo4W installer), and restart QGIS."
        )
    if platform == "darwin":
        return (
            f"In a terminal, run `-m pip install {package}` with the python3 inside QGIS.app "
            "(under Contents/MacOS), and restart QGIS."
        )
    return (
        f"Install it with the system's package manager, on Debian or Ubuntu `sudo apt install "
        f"python3-{package}` (with conda, `conda install {package}`), and restart QGIS."
    )


def missing(package: str, purpose: str) -> InputError:
    return InputError(f"{purpose} needs the Python package {package}. {how_to_install(package)}")


def require(package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise missing(package, purpose) from error
