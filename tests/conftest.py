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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("slow")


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
    _delete_layers()
    application.exitQgis()


def _delete_layers():
    """A layer that outlives the application, as in a failed test's traceback, crashes it."""
    from qgis.core import QgsMapLayer
    from qgis.PyQt import sip

    gc.collect()
    for item in gc.get_objects():
        if issubclass(type(item), QgsMapLayer) and sip.ispyowned(item) and not sip.isdeleted(item):
            sip.delete(item)


@pytest.fixture(scope="session")
def qgis_process(tmp_path_factory):
    return sandbox.QgisProcess(tmp_path_factory.mktemp("clean-profile"))
