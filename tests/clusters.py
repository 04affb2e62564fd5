"""A real Dask scheduler and workers, all on the loopback address."""

import json
import os
import subprocess
import sys
import time
import zipfile

import package


class LocalCluster:
    """The scheduler has no Lodestone. Each worker has what `add_worker` gives it."""

    def __init__(self, folder):
        self._folder, self._file = folder, folder / "scheduler.json"
        self.workers = []
        self.scheduler = self._start("scheduler", "", "--port", "0")
        for _ in range(600):
            if self._file.exists() and self._file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(self._file.read_text())["address"]
        self.ready()  # it writes its file before it has finished starting

    def add_worker(self, version="this", prelude=""):
        """With this Lodestone, one of another version, or None. The Python code `prelude` runs as
        its Lodestone is imported."""
        site = self._folder / f"site-{len(self.workers)}"
        if version:
            with zipfile.ZipFile(package.build(site)) as archive:
                archive.extractall(site)
        if version not in ("this", None):
            (site / "lodestone/core/__init__.py").write_text(f"__version__ = {version!r}")
        if prelude:
            with (site / "lodestone/core/__init__.py").open("a") as file:
                file.write(f"\n{prelude}\n")
        self.workers.append(self._start("worker", site, "--nthreads", "1", "--no-nanny"))

    def ready(self):
        from distributed import Client

        with Client(self.address, timeout=60, set_as_default=False) as client:
            if running := sum(worker.poll() is None for worker in self.workers):
                client.wait_for_workers(running, timeout=60)
        return self.address

    def close(self):
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def _start(self, program, site, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen(
            [*command, "--scheduler-file", self._file, *options],
            env={**os.environ, "PYTHONPATH": str(site)},
            cwd=self._folder,
            stderr=subprocess.DEVNULL,
        )
