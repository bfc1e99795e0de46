"""Shares a kernel's range among threads."""

from __future__ import annotations

import math
import os
import struct
import threading

from ._compiler import Kernel
from ._kernel import MOST_LANES

_THREAD_LIMITS = ("XSAMPLE_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_LONGEST_CHUNK = 2**19


def thread_count(worthwhile: int, limit: int | None) -> int:
    if worthwhile < 2:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limits = [worthwhile, cores, limit or worthwhile]
    for name in _THREAD_LIMITS:
        setting = os.environ.get(name, "").partition(",")[0].strip()
        if setting.isdecimal() and int(setting) > 0:
            limits.append(int(setting))
    return min(limits)


def share(kernel: Kernel, slots: bytes, size: int, threads: int, rows: int, strip: int) -> None:
    """Threads live for one call, so a fork finds none. They take chunks as they come free.

    The elements cycle through `rows`, and a chunk is all that fall in a `strip` of those or fewer.
    """
    chunks = 1 if threads == 1 else 4 * threads
    chunk = math.ceil(min(rows / chunks, strip, _LONGEST_CHUNK) / MOST_LANES) * MOST_LANES
    starts = list(range(0, rows, chunk))[::-1]

    def work() -> None:
        while True:
            try:
                start = starts.pop()
            except IndexError:
                return
            kernel(struct.pack("4q", start, min(start + chunk, rows), rows, size) + slots)

    helpers = []
    try:
        for _ in range(threads - 1):
            helper = threading.Thread(target=work, name="xsample")
            try:
                helper.start()
            except RuntimeError:  # no more threads to be had: the others do the work
                break
            helpers.append(helper)
        work()
    finally:
        # After an interrupt too, no thread may outlive the arrays that it writes to.
        starts.clear()
        for helper in helpers:
            helper.join()
