from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from kinebridge.core.right_of_way import RightOfWay

FOREVER = 600.0  # s
AT_MOST = 60.0  # s for what should happen at once


@pytest.fixture
def worker():
    with ThreadPoolExecutor(1) as executor:
        yield executor


def test_a_worker_waits_until_the_loop_is_done(worker):
    with (right := RightOfWay()):
        job = worker.submit(right.give_way, FOREVER)
        assert not wait([job], timeout=0.1).done
    assert wait([job], AT_MOST).done


def test_a_loop_that_waives_it_can_wait_for_a_worker(worker):
    with (right := RightOfWay()):
        job = worker.submit(right.give_way, FOREVER)
        right.waive()
        assert wait([job], AT_MOST).done


def test_a_worker_cannot_waive_it_for_the_loop(worker):
    with (right := RightOfWay()):
        worker.submit(right.waive).result()
        job = worker.submit(right.give_way, FOREVER)
        assert not wait([job], timeout=0.1).done


def test_a_loop_that_never_rests_does_not_starve_a_worker(worker):
    with (right := RightOfWay()):
        assert wait([worker.submit(right.give_way)], AT_MOST).done


def test_work_on_the_loops_own_thread_does_not_wait_for_it(worker):
    def turn():
        with (right := RightOfWay()):
            right.give_way(2 * AT_MOST)

    assert wait([worker.submit(turn)], AT_MOST).done
