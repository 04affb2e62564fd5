"""Running a tutorial's commands as they are printed."""

from __future__ import annotations

import re
import shlex
import subprocess
from pathlib import Path

from package import ROOT
from sandbox import QgisProcess


def follow(page: str, qgis: QgisProcess, folder: Path) -> None:
    """Raises `RuntimeError` with the log of a command that fails."""
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    commands = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "")
    for line in commands.splitlines():
        command = [qgis.program, *shlex.split(line.removeprefix("qgis_process "))]
        done = subprocess.run(
            command, env=qgis.environment, cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
