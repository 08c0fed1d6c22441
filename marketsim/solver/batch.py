"""The data of one linear program for many windows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from marketsim.formulation.layout import Floats, Integers


@dataclass(frozen=True, eq=False)
class ByWindow:
    """A vector for each window. Most entries are the same in all, and are stored once."""

    constant: Floats  # zero at the entries that vary
    varying: Integers
    values: Floats  # window × varying entry

    @staticmethod
    def join(parts: Iterable[Floats], windows: int) -> ByWindow:
        """Side by side, from parts with a row for each window or one row for all."""
        constants, varying, values, offset = [], [np.zeros(0, int)], [np.zeros((windows, 0))], 0
        for part in parts:
            constants.append(part[0].copy())
            if len(part) > 1:
                differs = np.flatnonzero((part != part[0]).any(axis=0))
                constants[-1][differs] = 0
                varying.append(offset + differs)
                values.append(part[:, differs])
            offset += part.shape[1]
        joined = np.ascontiguousarray(np.hstack(values))
        return ByWindow(np.concatenate(constants), np.concatenate(varying), joined)

    def at(self, windows: Integers | slice) -> Floats:
        values = self.values[windows]
        dense = np.empty((len(values), len(self.constant)))
        dense[:] = self.constant
        dense[:, self.varying] = values
        return dense

    def only(self, entries: Integers) -> ByWindow:
        place = np.full(len(self.constant), -1)
        place[entries] = np.arange(len(entries))
        kept = place[self.varying] >= 0
        values = self.values if kept.all() else np.ascontiguousarray(self.values[:, kept])
        return ByWindow(self.constant[entries], place[self.varying[kept]], values)


@dataclass(frozen=True, eq=False)
class Batch:
    """Entries run over the columns and then the rows, as in `Program`."""

    lower: ByWindow
    upper: ByWindow
    cost: ByWindow
    size: ByWindow
    taken: ByWindow

    def __len__(self) -> int:
        return len(self.lower.values)

    def only(self, entries: Integers) -> Batch:
        return Batch(*(data.only(entries) for data in vars(self).values()))

    def of_windows(self, windows: Integers) -> Batch:
        return Batch(*(replace(data, values=data.values[windows]) for data in vars(self).values()))
