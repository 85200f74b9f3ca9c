"""A queue of wake-up times whose size follows the keys in it, however often they change."""

import heapq
import math

_STALE_ALLOWANCE = 64


class Agenda:
    """Keeps each key's earliest time. Whoever is woken too early just asks again."""

    def __init__(self) -> None:
        self._times: dict[str, float] = {}
        self._heap: list[tuple[float, str]] = []

    @property
    def due(self) -> float:
        """No key is due before this."""
        return self._heap[0][0] if self._heap else math.inf

    def wake_by(self, key: str, time: float) -> None:
        if time >= self._times.get(key, math.inf):
            return
        self._times[key] = time
        heapq.heappush(self._heap, (time, key))
        if len(self._heap) > 2 * len(self._times) + _STALE_ALLOWANCE:
            self._heap = [(time, key) for key, time in self._times.items()]
            heapq.heapify(self._heap)

    def cancel(self, key: str) -> None:
        self._times.pop(key, None)

    def pop_due(self, now: float) -> list[str]:
        due = []
        while self._heap and self._heap[0][0] <= now:
            time, key = heapq.heappop(self._heap)
            if self._times.get(key) == time:
                del self._times[key]
                due.append(key)
        return due
