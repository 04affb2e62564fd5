import gc
import os
import sys
from pathlib import Path

# The matrices are small, and threads only make them slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / name) for name in ("tests", "scripts", ".venv/oracles")]

import hypothesis  # noqa: E402
import pytest  # noqa: E402

import sandbox  # noqa: E402

sandbox.import_checkout()
hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real surveys are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    application, loaded = sandbox.start_qgis(tmp_path_factory.mktemp("profile"))
    yield loaded
    loaded.unload()
    gc.collect()  # a layer that outlives the application crashes it
    application.exitQgis()


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    return sandbox.QgisProcess(tmp_path_factory.mktemp("clean-profile"))
