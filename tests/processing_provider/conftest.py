import pytest


@pytest.fixture(autouse=True)
def _in_qgis(plugin):
    pass


@pytest.fixture(scope="session")
def example(plugin, tmp_path_factory):
    from support import run

    folder = tmp_path_factory.mktemp("example")
    names = {"OUTPUT": "tracks.gpkg", "GRID": "grid.tif", "TRUTH": "truth.gpkg"}
    return run("examplesurvey", **{key: folder / name for key, name in names.items()})
