"""One criterion's answers as parallel arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Votes:
    #: Positions in `Answers.items` and `Answers.names`.
    items: Integers
    authors: Integers
    #: As the criterion's `Scale` numbers them.
    values: Floats
    #: 1, 0, or NaN where the answer neither passes nor fails.
    passed: Floats
    #: An adjudicated value rather than a reviewer's.
    settled: Mask
    #: How many of the `Scale`'s `edits` came before each answer. None is all of them.
    periods: Integers | None = None
    #: Given in a review that broke a tie. None if there is no such review.
    tiebreak: Mask | None = None
    #: Of a pair's ties, those that said "Both bad". None if there is no such vote.
    both_bad: Mask | None = None

    def __len__(self) -> int:
        return len(self.items)

    def where(self, kept: Mask | Integers) -> "Votes":
        if kept.dtype == bool:
            if kept.all():
                return self
            kept = np.flatnonzero(kept)
        columns = {name: each[kept] for name, each in vars(self).items() if each is not None}
        return Votes(**columns)

    @property
    def has_verdicts(self) -> bool:
        """Whether any of them passes or fails."""
        return not np.isnan(self.passed).all()

    @property
    def reviews(self) -> "Votes":
        return self.where(~self.settled)

    @property
    def without_tiebreaks(self) -> "Votes":
        """What an average or a measure of agreement is taken over."""
        return self if self.tiebreak is None else self.where(~self.tiebreak)

    @property
    def final(self) -> "Votes":
        """An adjudicated value takes the place of its item's reviews."""
        if not self.settled.any():
            return self
        return self.where(self.settled | ~np.isin(self.items, self.items[self.settled]))


def distinct(positions: NDArray[np.integer]) -> Integers:
    """As `np.unique`, for positions in a list, but many times quicker."""
    is_present = np.zeros(int(positions.max(initial=0)) + 1, dtype=bool)
    is_present[positions] = True
    return np.flatnonzero(is_present)


def numbered(keys: Integers) -> tuple[Integers, Integers]:
    """As `np.unique` with its inverse, for keys from 0 up. Small ones need no sorting."""
    span = int(keys.max(initial=0)) + 1
    if span > 8 * len(keys):
        return np.unique(keys, return_inverse=True)
    found, numbers = distinct(keys), np.empty(span, dtype=np.intp)
    numbers[found] = np.arange(len(found))
    return found, numbers[keys]


def coded(values: Floats) -> tuple[Floats, Integers]:
    """Like `numbered`, for floats without NaN. It is quick if they are a few whole numbers."""
    if len(values) and np.abs(values).max() < len(values):
        whole = values.astype(np.intp)
        if (whole == values).all():
            found, codes = numbered(whole - whole.min())
            return (found + whole.min()).astype(float), codes
    return np.unique(values, return_inverse=True)


def equals(items: Integers, codes: Integers) -> Integers:
    """For each answer, how many on its item have its code, itself included."""
    cells = items * (int(codes.max(initial=0)) + 1) + codes
    if cells.max(initial=0) > 4 * len(cells):
        cells = numbered(cells)[1]
    return np.bincount(cells)[cells]


def averages(items: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Each item that has a value, and the mean of its values."""
    if (unknown := np.isnan(values)).any():
        items, values = items[~unknown], values[~unknown]
    counts, sums = np.bincount(items), np.bincount(items, values)
    if counts.all():
        return np.arange(len(counts)), sums / counts
    present = np.flatnonzero(counts > 0)
    return present, sums[present] / counts[present]


def majorities(items: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Each item that has a value, and its most common one: NaN where the top is tied."""
    known = ~np.isnan(values)
    if not known.any():
        return items[known], values[known]
    kinds, codes = coded(values[known])
    cells, counts = np.unique(items[known] * len(kinds) + codes, return_counts=True)
    present, starts, owner = np.unique(cells // len(kinds), return_index=True, return_inverse=True)
    on_top = counts == np.maximum.reduceat(counts, starts)[owner]
    winners = np.empty(len(present))
    winners[owner[on_top]] = kinds[cells[on_top] % len(kinds)]
    winners[np.bincount(owner[on_top]) > 1] = np.nan
    return present, winners


def spread(size: int, items: Integers, values: Floats) -> Floats:
    """One value for each of `size` items, NaN for those that have none."""
    full = np.full(size, np.nan)
    full[items] = values
    return full
