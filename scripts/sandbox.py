"""QGIS with Lodestone in a throwaway profile, so that the user's own is never touched."""

from __future__ import annotations

import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from typing import Any

from package import ROOT, build


def import_checkout() -> None:
    """Make `import lodestone` give this checkout, whatever its folder is called."""
    spec = importlib.util.spec_from_file_location("lodestone", ROOT / "__init__.py")
    sys.modules["lodestone"] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def environment(folder: Path) -> dict[str, str]:
    names = ("HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return {
        **dict.fromkeys((*names, "QGIS_CUSTOM_CONFIG_PATH"), str(folder)),
        "QT_QPA_PLATFORM": "offscreen",
        "PATH": f"/usr/bin:{os.environ['PATH']}",  # QGIS finds its Python through PATH
    }


def start_qgis(folder: Path) -> tuple[Any, Any]:
    """The application and the loaded plugin, in this process."""
    os.environ.update(environment(folder))
    from qgis.core import QgsApplication

    import lodestone

    application = QgsApplication([], True, str(folder))
    application.initQgis()
    sys.path.append(f"{QgsApplication.pkgDataPath()}/python/plugins")
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = lodestone.classFactory(None)
    plugin.initGui()
    return application, plugin


class QgisProcess:
    """`qgis_process` on a new profile, with the plugin installed from its zip."""

    def __init__(self, folder: Path) -> None:
        self.environment = {**os.environ, **environment(folder)}
        self.environment.pop("PYTHONPATH", None)
        # Debian 12's wrapper script passes an option that the program does not know.
        self.program = shutil.which("qgis_process.bin") or "qgis_process"
        self.plugins = folder / "profiles/default/python/plugins"
        with zipfile.ZipFile(build(folder)) as archive:
            archive.extractall(self.plugins)
        settings = folder / "profiles/default/QGIS/QGIS3.ini"
        settings.parent.mkdir(exist_ok=True)
        settings.write_text("[PythonPlugins]\nlodestone=true\n")

    def command(self, algorithm: str, **parameters: object) -> list[str]:
        name = algorithm if ":" in algorithm or "." in algorithm else f"lodestone:{algorithm}"
        return [self.program, "run", name, "--", *(f"{k}={v}" for k, v in parameters.items())]

    def run(self, algorithm: str, **parameters: object) -> str:
        """The log. Raises `RuntimeError` with it if the run fails."""
        command = self.command(algorithm, **parameters)
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        return done.stdout + done.stderr
