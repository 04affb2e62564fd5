"""Starting the QGIS desktop under Xvfb, with `desktop/driver.py` following a plan."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

import sandbox


def in_desktop(folder, plan):
    (folder / "plan.json").write_text(json.dumps(plan))
    environment = {
        **os.environ,
        **sandbox.environment(folder / "profile"),
        "QT_QPA_PLATFORM": "xcb",
        "LODESTONE_DESKTOP": str(folder),
        "LODESTONE_STEPS": str(Path(__file__).parent / "desktop"),
    }
    offline = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]
    if subprocess.run([*offline, "true"]).returncode:
        pytest.skip("this user may not make a namespace without a network")
    desktop = [
        "qgis",
        "--nologo",
        "--noversioncheck",
        "--code",
        Path(__file__).parent / "desktop/driver.py",
    ]
    with (folder / "log.txt").open("w") as log:
        child = subprocess.Popen(
            [*offline, "xvfb-run", "--auto-servernum", "-s", "-screen 0 1600x1000x24", *desktop],
            env=environment,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            child.wait(600)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
    assert (folder / "seen.json").exists(), (folder / "log.txt").read_text()
    seen = json.loads((folder / "seen.json").read_text())
    assert "failure" not in seen, seen["failure"]
    return seen
