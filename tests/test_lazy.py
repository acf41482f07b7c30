import threading
from concurrent.futures import ThreadPoolExecutor

from adcam.lazy import once


def test_two_threads_that_arrive_together_set_up_once():
    calls, second_is_in = [], threading.Event()

    @once
    def set_up():
        calls.append(1)
        if len(calls) == 2:
            second_is_in.set()
        second_is_in.wait(0.2)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda _: set_up(), range(2)))
    assert calls == [1]
