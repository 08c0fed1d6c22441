"""Means and standard errors, kept up as draws come, in memory that does not grow."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

_CONFIDENCE = 0.95


def noise_in(standard_error: Any, draws: Any) -> Any:
    """Return the size below which a mean of so many draws is not significant, by Student's t."""
    from scipy.special import stdtrit

    return stdtrit(np.maximum(draws - 1, 1), (1 + _CONFIDENCE) / 2) * standard_error


class Moments:
    """Of each column, by the pairwise update of Chan, Golub and LeVeque (1979)."""

    def __init__(self) -> None:
        self.count, self.mean, self._squares = 0, pd.Series(dtype=float), pd.Series(dtype=float)

    def add(self, rows: pd.DataFrame) -> None:
        mean = rows.mean()
        squares = ((rows - mean) ** 2).sum()
        if self.count:
            shift, share = mean - self.mean, len(rows) / (self.count + len(rows))
            squares += self._squares + shift**2 * self.count * share
            mean = self.mean + shift * share
        self.count, self.mean, self._squares = self.count + len(rows), mean, squares

    @property
    def standard_error(self) -> pd.Series[float]:
        """Unknown after one draw."""
        pairs = self.count * (self.count - 1) or float("nan")
        return ((self._squares / pairs) ** 0.5).round(9)
