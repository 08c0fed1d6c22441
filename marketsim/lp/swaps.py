"""Tied columns that can replace one another one for one, and their pro rata shares."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from marketsim.lp.problem import NO_INDICES, Flags, Floats, Integers
from marketsim.tolerances import NO_RESPONSE


class Response(NamedTuple):
    """A sensitivity: as an input rises by one, each entry moves by its weight × its response."""

    entries: Integers
    weights: Floats  # instance × entry, or one row for all
    response: Floats  # entry × input
    first: int = 0  # the first input, if these are only some of them


@dataclass(frozen=True, eq=False)
class Swaps:
    """Groups of tied columns, within each of which any column can replace another."""

    members: Integers  # columns, group by group
    starts: Integers  # where each group starts among them
    leader: Integers  # for each member, the place among the marginal columns of its group's first
    simple: bool  # every tie is a swap with one marginal column, so pro rata settles them all

    @cached_property
    def group(self) -> Integers:
        """Return the group of each member."""
        return self.starts.searchsorted(np.arange(len(self.members)), "right") - 1

    def totals(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=1)

    def spread(self, marginal: Integers, response: Floats, shares: Floats) -> Response:
        """Pool the response of each group's marginal columns, and give each member its share."""
        place = {member: i for i, member in enumerate(self.members.tolist())}
        grouped = np.array([column in place for column in marginal.tolist()])
        pooled = np.zeros(response.shape)
        np.add.at(pooled, self.leader[[place[c] for c in marginal[grouped]]], response[grouped])
        return Response(
            np.concatenate([marginal[~grouped], self.members]),
            np.hstack([np.ones((len(shares), (~grouped).sum())), shares]),
            np.vstack([response[~grouped], pooled[self.leader]]),
        )


NO_SWAPS = Swaps(NO_INDICES, NO_INDICES, NO_INDICES, simple=False)


def find_swaps(marginal: Integers, tied: Integers, response: Floats, shares_ties: Flags) -> Swaps:
    """Group the tied directions that move just two columns, by equal and opposite amounts."""
    if not len(tied):
        return NO_SWAPS
    itself = shares_ties[tied]
    moved = response != 0
    is_swap = (moved.sum(axis=0) + itself == 2) & (abs(response.sum(axis=0) + itself) < NO_RESPONSE)
    is_swap &= ~moved[~shares_ties[marginal]].any(axis=0)
    if not is_swap.any():
        return NO_SWAPS
    first = moved.argmax(axis=0)
    leader = np.arange(len(marginal))
    involved = np.zeros(len(marginal), bool)
    involved[first[is_swap]] = True
    for direction in np.flatnonzero(is_swap & ~itself):
        pair = np.flatnonzero(moved[:, direction])
        involved[pair] = True
        leader[leader == leader[pair].max()] = leader[pair].min()
    members = np.concatenate([marginal[involved], tied[is_swap & itself]])
    leaders = np.concatenate([leader[involved], leader[first[is_swap & itself]]])
    order = np.lexsort((members, leaders))
    starts = np.flatnonzero(np.diff(leaders[order], prepend=-1))
    return Swaps(members[order], starts, leaders[order], bool((is_swap & itself).all()))


def pro_rata(
    totals: Floats, starts: Integers, lower: Floats, upper: Floats, size: Floats, taken: Floats
) -> Floats:
    """Fill each group's members to one share of their sizes, as far as their bounds allow.

    Arrays are instance × member, and `totals` is instance × group.
    """
    group = np.repeat(np.arange(len(starts)), np.diff(starts, append=lower.shape[1]))

    def summed(values: Floats) -> Floats:
        return np.add.reduceat(values, starts, axis=1)

    values, loose = lower, (upper > lower) & (size > 0)
    while True:
        left = totals - summed(np.where(loose, -taken, values))
        share = left / np.maximum(summed(size * loose), 1e-100)
        wanted = np.where(loose, share[:, group] * size - taken, values)
        values = np.clip(wanted, lower, upper)
        # If the bounds add on balance, those held up stay held; if they take away, those held down.
        excess = values - wanted
        settled = loose & (excess * np.sign(summed(excess))[:, group] > 0)
        if not settled.any():
            return values
        loose = loose & ~settled
