"""The data of one linear program for many instances."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from marketsim.lp.problem import NO_INDICES, Bounds, Floats, Integers


@dataclass(frozen=True, eq=False)
class ByInstance:
    """A vector for each instance. Most entries are the same in all, and are stored once."""

    constant: Floats  # zero at the entries that vary
    varying: Integers
    values: Floats  # instance × varying entry

    @staticmethod
    def join(parts: Iterable[Floats], count: int) -> ByInstance:
        """Concatenate parts, each of which has a row for every instance or one row for all."""
        if count == 1:
            return ByInstance(
                np.concatenate([part[0] for part in parts]), NO_INDICES, np.zeros((1, 0))
            )
        constants, varying, values, offset = [], [np.zeros(0, int)], [np.zeros((count, 0))], 0
        for part in parts:
            constants.append(part[0].copy())
            if len(part) > 1:
                differs = np.flatnonzero((part != part[0]).any(axis=0))
                constants[-1][differs] = 0
                varying.append(offset + differs)
                values.append(part[:, differs])
            offset += part.shape[1]
        joined = np.ascontiguousarray(np.hstack(values))
        return ByInstance(np.concatenate(constants), np.concatenate(varying), joined)

    def at(self, chosen: Integers | slice) -> Floats:
        """Return the full vectors of the chosen instances, as instance × entry."""
        values = self.values[chosen]
        dense = np.empty((len(values), len(self.constant)))
        dense[:] = self.constant
        dense[:, self.varying] = values
        return dense

    def pick(self, instances: Integers, entries: Integers) -> Floats:
        """Return one entry from each of these instances."""
        found, place = self.constant[entries], np.full(len(self.constant), -1)
        place[self.varying] = np.arange(len(self.varying))
        varies = place[entries] >= 0
        found[varies] = self.values[instances[varies], place[entries[varies]]]
        return found

    def only(self, entries: Integers) -> ByInstance:
        """Return the same instances with only these entries."""
        if not len(self.varying):
            return ByInstance(self.constant[entries], self.varying, self.values)
        place = np.full(len(self.constant), -1)
        place[entries] = np.arange(len(entries))
        kept = place[self.varying] >= 0
        values = self.values if kept.all() else np.ascontiguousarray(self.values[:, kept])
        return ByInstance(self.constant[entries], place[self.varying[kept]], values)


@dataclass(frozen=True, eq=False)
class Instances:
    """The bounds, costs and sizes of each instance. Entries are the columns and then the rows."""

    lower: ByInstance
    upper: ByInstance
    cost: ByInstance
    size: ByInstance
    taken: ByInstance  # with the size, what pro rata goes by

    def __len__(self) -> int:
        return len(self.lower.values)

    def bounds(self, chosen: Integers | slice = slice(None)) -> Bounds:
        return Bounds(self.lower.at(chosen), self.upper.at(chosen))

    def one(self, instance: int = 0) -> tuple[Floats, Bounds]:
        """Return the cost and the bounds of one instance."""
        chosen = slice(instance, instance + 1)
        return self.cost.at(chosen)[0], self.bounds(chosen).take(0)

    def only(self, entries: Integers) -> Instances:
        return Instances(*(data.only(entries) for data in vars(self).values()))

    def take(self, chosen: Integers) -> Instances:
        return Instances(
            *(replace(data, values=data.values[chosen]) for data in vars(self).values())
        )
