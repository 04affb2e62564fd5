"""Files are written aside and moved into place at the end, so that a run that fails, is
cancelled or is killed leaves no output that looks complete and destroys no earlier one."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from ...core.errors import InputError

#: Files beside an earlier output that would describe the new one wrongly.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_STALE_BESIDE_SHAPEFILE = (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".cpg")


class StagedFile:
    def __init__(self, destination: str | Path) -> None:
        self.destination = Path(destination)
        if self.destination.is_dir():
            raise InputError(f"The output {destination} is a folder. Give a file name.")
        self.destination.parent.mkdir(parents=True, exist_ok=True)
        self._folder = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=self.destination.parent))
        #: Where to write. The name is kept, since formats derive layer names and sidecars from it.
        self.path = self._folder / self.destination.name

    def commit(self) -> None:
        stale = [Path(f"{self.destination}{ending}") for ending in _STALE_ENDINGS]
        if self.destination.suffix.lower() == ".shp":
            stale += [self.destination.with_suffix(suffix) for suffix in _STALE_BESIDE_SHAPEFILE]
        for path in stale:
            path.unlink(missing_ok=True)
        for path in sorted(self._folder.iterdir(), key=lambda path: path == self.path):
            path.replace(self.destination.with_name(path.name))

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
