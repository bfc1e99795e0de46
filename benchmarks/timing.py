"""Times a call of ours against a peer's, turn and turn about."""

import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

DRAWS = 2**22


class Row(NamedTuple):
    name: str
    peer_name: str
    ours: Callable[[], Any]
    peer: Callable[[], Any]
    target: float | None = None  # for the peer's time over ours
    size: int = DRAWS  # how many values a call makes


def seconds(call: Callable[[], Any], repeats: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(repeats):
        result = call()
        if hasattr(result, "block_until_ready"):
            result.block_until_ready()
        elif isinstance(result, (tuple, list)) and "jax" in sys.modules:
            sys.modules["jax"].block_until_ready(result)
    return (time.perf_counter() - start) / repeats


def compare(row: Row, budget: float = 1.0) -> tuple[float, float]:
    """The median seconds of our call and of the peer's, after one call each to warm up."""
    calls = (row.ours, row.peer)
    for call in calls:
        seconds(call)
    first = [seconds(call) for call in calls]
    repeats = [max(1, int(0.005 / taken)) for taken in first]
    turn = sum(taken * count for taken, count in zip(first, repeats, strict=True))
    times = [
        [seconds(call, count) for call, count in zip(calls, repeats, strict=True)]
        for _ in range(min(25, max(1, int(budget / turn))))
    ]
    ours, peer = zip(first, *times, strict=True)
    return statistics.median(ours), statistics.median(peer)
