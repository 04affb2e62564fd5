"""Array types, and tables held as named columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from typing import TypeAlias

Array: TypeAlias = np.ndarray
#: Columns of equal length, by name.
Table = dict[str, Array]


def rows(table: Table, which: Any) -> Table:
    """The rows of `table` picked by a mask, a slice or indices."""
    return {name: column[which] for name, column in table.items()}


def stack(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, one below the other."""
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def columns(records: Sequence[dict[str, Any]]) -> Table:
    """The table of rows that are given by name."""
    return {name: np.array([record[name] for record in records]) for name in records[0]}


def length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def robust_sigma(values: Array) -> float:
    """The standard deviation that the median absolute deviation implies for Gaussian values."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def runs_of(flags: Array) -> Array:
    """The start and stop of each run of true values, (n, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def stretches(breaks: Array) -> list[slice]:
    """The parts of a series, given whether it `breaks` between each sample and the next."""
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(breaks) + 1]
    return [slice(*ends) for ends in zip(edges, edges[1:])]
