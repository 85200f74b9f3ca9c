"""How a scenario or a test says that the network did not do what it should."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

PATIENCE_S = 20.0  # generous: only a failure waits this long


class CheckFailed(AssertionError):
    """The testbed works, but the packets or the entries are not what they should be."""


def wait_until(condition: Callable[[], T | None], what: str, timeout_s: float = PATIENCE_S) -> T:
    """The first true value of `condition`. `what` completes the words "waited for"."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise CheckFailed(f"waited {timeout_s:g} s for {what}")
        time.sleep(0.01)
    return value
