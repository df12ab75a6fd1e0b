"""The numbering of sides. Row r has two, each of the form sign * value <= bound: 2r is its upper and 2r + 1 its lower.

No other file relies on that. An array by side is twice as long as one by row.
"""

from typing import TypeVar

import numpy as np

from pyomo_dcscp.linalg.arrays import RowMask, SideMask

Number = TypeVar("Number", int, np.ndarray)

UPPER, LOWER = slice(0, None, 2), slice(1, None, 2)  # take an array by side to one by row


def upper_side(row: Number) -> Number:
    return 2 * row


def lower_side(row: Number) -> Number:
    return 2 * row + 1


def side_of(row: Number, is_lower: Number) -> Number:
    return 2 * row + is_lower


def row_of(side: Number) -> Number:
    return side // 2


def is_lower_side(side: int) -> bool:
    return side % 2 == 1


def opposite(side: Number) -> Number:
    return side ^ 1


def side_count(rows: int) -> int:
    return 2 * rows


def per_side(by_row: np.ndarray) -> np.ndarray:
    """Each row's entry, for both of its sides."""
    return np.repeat(by_row, 2)


def in_pairs(by_side: np.ndarray) -> np.ndarray:
    """A view with a line for each row, and its upper and lower side as columns."""
    return by_side.reshape(-1, 2)


def swapped(by_side: np.ndarray) -> np.ndarray:
    """Each side gets the entry of the opposite one."""
    return in_pairs(by_side)[:, ::-1].ravel()


def interleaved(upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
    """An array by side, from two by row."""
    both = np.empty(2 * len(upper), dtype=upper.dtype)
    both[UPPER], both[LOWER] = upper, lower
    return both


def either_side(sides: SideMask) -> RowMask:
    """For a mask of sides, the mask of the rows that have one."""
    return sides[UPPER] | sides[LOWER]


def both_sides(sides: SideMask) -> RowMask:
    """For a mask of sides, the mask of the rows that have both."""
    return sides[UPPER] & sides[LOWER]
