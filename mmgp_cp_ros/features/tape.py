"""A buffer for the recent part of an endless sequence."""

from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray


class Tape:
    """Rows addressed by their running index. Rows are appended at `end` and forgotten from the front."""

    def __init__(self, row_shape: tuple[int, ...], dtype: DTypeLike, order: Literal["C", "F"] = "C") -> None:
        self._rows = np.empty((0, *row_shape), dtype)
        self._order = order
        self._origin = 0  # running index of self._rows[0]
        self._first = 0  # running index of the oldest row still wanted
        self.end = 0

    def append(self, rows: NDArray[Any]) -> None:
        if self.end + len(rows) - self._origin > len(self._rows):
            kept = self.view(self._first, self.end)
            capacity = 2 * (len(kept) + len(rows))
            if capacity > len(self._rows):
                self._rows = np.empty((capacity, *self._rows.shape[1:]), self._rows.dtype, self._order)
            self._rows[: len(kept)] = kept
            self._origin = self._first
        self.view(self.end, self.end + len(rows))[...] = rows
        self.end += len(rows)

    def view(self, start: int, stop: int) -> NDArray[Any]:
        return self._rows[start - self._origin : stop - self._origin]

    def forget_before(self, index: int) -> None:
        self._first = max(self._first, min(index, self.end))
