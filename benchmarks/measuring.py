"""Clocks, memory gauges and the lines of the report."""

import contextlib
import gc
import time
import tracemalloc

import loky
import numpy as np


def timed(work, repeats=1, clock=time.process_time):
    """The least CPU seconds of `repeats` calls, and the last result."""
    best = np.inf
    for _ in range(repeats):
        gc.collect()
        began = clock()
        result = work()
        best = min(best, clock() - began)
    return best, result


def waited(work, repeats=1):
    """The same by the wall clock, for work that other processes do."""
    return timed(work, repeats, time.perf_counter)


def allocated(work):
    """The peak of what Python and NumPy allocate during a call, in MB."""
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def peak_resident():
    """Of this process so far, in MB. Linux only."""
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) / 1e3 for line in status if line.startswith("VmHWM"))


def in_new_process(work):
    """Seconds, peak resident memory in MB, and the result."""
    with loky.ProcessPoolExecutor(1) as pool:
        seconds, result = pool.submit(timed, work).result()
        return seconds, pool.submit(peak_resident).result(), result


@contextlib.contextmanager
def time_inside(owner, method):
    """Collects the CPU seconds of each call of a method."""
    original, seconds = getattr(owner, method), []

    def clocked(*arguments):
        began = time.process_time()
        result = original(*arguments)
        seconds.append(time.process_time() - began)
        return result

    setattr(owner, method, clocked)
    try:
        yield seconds
    finally:
        setattr(owner, method, original)


def same(first, second, tolerance):
    np.testing.assert_allclose(first, second, atol=tolerance, rtol=0, err_msg="the sides differ")


def ratio(measure, ours, other, unit="s"):
    report(measure, ours / other, f"{ours:.3g} {unit} / {other:.3g} {unit}")


def report(measure, value, detail=""):
    print(f"| {measure} | {value:.3g} | {detail} |", flush=True)
