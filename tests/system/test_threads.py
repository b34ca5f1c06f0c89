import threading

import pytest

from din.system.threads import parallel_map


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("DIN_THREADS", "3")


def test_nested_work_is_shared_with_idle_threads():
    meeting = threading.Barrier(2, timeout=30)  # passed only if two threads are in the inner job at once

    def outer(count):
        return sorted(parallel_map(lambda _: meeting.wait(), range(count)))

    assert parallel_map(outer, [0, 2]) == [[], [0, 1]]


def test_results_keep_their_order_and_the_first_error_is_raised():
    assert parallel_map(lambda n: parallel_map(lambda m: n * m, range(n)), range(40))[39] == list(range(0, 1521, 39))
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda n: parallel_map(lambda m: 1 / m, range(n)), range(9))
    assert parallel_map(str, range(3)) == ["0", "1", "2"]
