import math
import os
import time

import pytest

from lodestone.core import executor
from lodestone.core.errors import Cancelled, InputError
from lodestone.core.system import workers


def carry_on():
    pass


@pytest.mark.parametrize("kind", [executor.threads, executor.processes])
def test_results_keep_their_order_and_errors_their_type(kind):
    with kind() as pool:
        assert list(pool.map(math.factorial, range(20), carry_on)) == list(
            map(math.factorial, range(20))
        )
        with pytest.raises(ValueError, match="negative"):
            list(pool.map(math.factorial, [-1], carry_on))


def test_cancelling_stops_workers_in_the_middle_of_a_task():
    def cancel():
        raise Cancelled

    with pytest.raises(Cancelled), executor.processes() as pool:
        list(pool.map(time.sleep, [3600] * 4, cancel))


def test_dead_worker_is_an_error_not_a_hang():
    with pytest.raises(InputError, match="killed"), executor.processes() as pool:
        list(pool.map(os._exit, [1], carry_on))


def test_work_is_done_in_place_without_an_interpreter(monkeypatch):
    monkeypatch.setattr(workers, "interpreter", lambda: None)
    with executor.processes() as pool:
        assert list(pool.map(lambda n: os.getpid(), [0], carry_on)) == [os.getpid()]
