"""A preallocated ring buffer whose contents can always be read as one array."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray


class RingBuffer:
    """Keeps the newest `capacity` items. Each is stored twice, so reading never has to copy."""

    def __init__(self, capacity: int, dtype: DTypeLike = np.float64) -> None:
        self.capacity = capacity
        self.total = 0
        """How many items were ever added."""
        self._items = np.zeros(2 * capacity, dtype)

    def __len__(self) -> int:
        return min(self.total, self.capacity)

    def extend(self, items: NDArray[Any]) -> None:
        self.total += len(items)
        if len(items) == 1:  # the usual case, live
            self._items[(self.total - 1) % self.capacity :: self.capacity] = items
            return
        items = items[-self.capacity :]
        start = (self.total - len(items)) % self.capacity
        end = start + len(items)
        self._items[start:end] = items
        before_wrap = min(end, self.capacity) - start
        self._items[start + self.capacity : end + self.capacity] = items[:before_wrap]
        if end > self.capacity:
            self._items[: end - self.capacity] = items[before_wrap:]

    def view(self) -> NDArray[Any]:
        """The items, oldest first. The view is good until the next `extend`."""
        end = self.total % self.capacity + self.capacity
        return self._items[end - len(self) : end]
