"""A cluster that cannot do the work ends the run with the true cause."""

import signal
import time
from contextlib import closing

import pytest

from clusters import LocalCluster
from lodestone.core import executor
from lodestone.core.errors import InputError
from lodestone.core.system import cluster as remote

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path):
    with closing(LocalCluster(tmp_path)) as local:
        yield local


def naps(address, mishap=lambda: None):
    """Many short tasks, with a mishap after the first. A run that hangs fails."""
    deadline = time.monotonic() + 90

    def check():
        assert time.monotonic() < deadline

    with executor.cluster(address, check) as pool:
        for done, _ in enumerate(pool.map(time.sleep, [0.2] * 300, check, ahead=4)):
            if not done:
                mishap()


@pytest.mark.parametrize(
    ("version", "fault"), [(None, "cannot load Lodestone"), ("0.0.1", "has Lodestone 0.0.1")]
)
def test_unfit_worker_is_named_before_the_work(cluster, version, fault):
    cluster.add_worker()
    cluster.add_worker(version)
    with pytest.raises(InputError, match=f"worker at tcp://127.0.0.1:[0-9]+ {fault}"):
        naps(cluster.ready(), pytest.fail)


def test_unfit_worker_that_joins_later(cluster):
    cluster.add_worker()
    with pytest.raises(InputError, match="cannot load Lodestone"):
        naps(cluster.ready(), lambda: cluster.add_worker(None))


def test_no_workers_and_loss_of_the_last(cluster, monkeypatch):
    with pytest.raises(InputError, match="has no workers"):
        naps(cluster.address)
    cluster.add_worker()

    def lose():
        monkeypatch.setattr(remote, "RETURN", 1.0)
        cluster.workers[0].kill()

    with pytest.raises(InputError, match="lost all its workers"):
        naps(cluster.ready(), lose)


@pytest.mark.parametrize("end", [signal.SIGKILL, signal.SIGSTOP])
def test_dead_or_silent_scheduler_is_not_blamed_on_the_workers(cluster, monkeypatch, end):
    cluster.add_worker()

    def stop():
        monkeypatch.setattr(remote, "ANSWER", 1.0)
        cluster.scheduler.send_signal(end)

    with pytest.raises(InputError, match="scheduler at .* has stopped"):
        naps(cluster.ready(), stop)
