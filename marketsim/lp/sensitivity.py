"""How a solution moves with the inputs, when its ties are shared by least squares.

The move keeps Σ x² / size least, and leaves each entry that is `stuck` at its bound. For a small
problem it is a correction to the basis's own response. For a large one, it comes from the sparse
optimality conditions.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from marketsim.lp.optimum import Optimum
from marketsim.lp.problem import NO_INDICES, Flags, Floats, Integers
from marketsim.lp.swaps import Response

_FIRM = 1e5  # the weight that holds an entry at its bound
_SLIGHT = 1e-12  # the curvature of a tie that has no size, so that it moves no more than it must
_FEW_TIES = 100  # up to which dense algebra is always the quicker


def responses(optimum: Optimum, stuck: Flags | None, size: Floats | None) -> Iterator[Response]:
    """Yield the response to the inputs, some at a time if there are many."""
    problem, ties, weight = optimum.problem, NO_INDICES, np.zeros(optimum.problem.entries)
    if stuck is None or size is None:
        stuck = weight > 0
    else:
        ties = optimum.tied(0)[~stuck[optimum.tied(0)]]
        weight = problem.shared[0] / np.sqrt(np.maximum(size, 1e-4))
    # The dense work grows with the ties, and the sparse work with the inputs.
    if len(ties) > max(_FEW_TIES, len(problem.inputs) // 2) or problem.has_many_inputs:
        yield from _in_parts(optimum, ties, stuck, weight)
    elif len(ties):
        yield _corrected(optimum, ties, stuck, weight)
    else:
        marginal = optimum.marginal
        yield Response(marginal, np.ones((1, len(marginal))), optimum.response_to_inputs)


def _corrected(optimum: Optimum, ties: Integers, stuck: Flags, weight: Floats) -> Response:
    """Return the basis's response to each input, corrected along the ties."""
    problem, marginal = optimum.problem, optimum.marginal
    limits = np.setdiff1d(np.flatnonzero(stuck & optimum.moved_by(ties)), marginal)
    of_limits = optimum.basis.response(limits, np.concatenate([ties, problem.inputs]))
    along = np.vstack([optimum.response(ties), np.eye(len(ties)), of_limits[:, : len(ties)]])
    unmoved = np.zeros((len(ties), len(problem.inputs)))
    plain = np.vstack([optimum.response_to_inputs, unmoved, of_limits[:, len(ties) :]])
    entries = np.concatenate([marginal, ties, limits])
    moved, kept = np.asarray(along.any(axis=1)), len(marginal) + len(ties)
    weight = np.where(stuck[entries], _FIRM, weight[entries])[moved, None]
    asked = np.flatnonzero(plain[moved].any(axis=0))
    correction = np.linalg.pinv(weight * along[moved], 1e-13) @ (weight * plain[moved][:, asked])
    moves, rows = plain[:kept], np.flatnonzero(moved[:kept])[:, None]
    moves[rows, asked] = (moves[rows, asked] - along[rows[:, 0]] @ correction).round(9)
    return Response(entries[:kept], np.ones((1, kept)), moves)


def _in_parts(optimum: Optimum, ties: Integers, stuck: Flags, weight: Floats) -> Iterator[Response]:
    """Yield the response to a run of inputs at a time, from the connected parts that they reach."""
    from scipy.sparse.csgraph import connected_components

    problem = optimum.problem
    system, entries, moving = _optimality_conditions(optimum, ties, stuck, weight)
    part = connected_components(system, directed=False)[1]
    place = np.full(problem.entries, -1)
    place[entries[moving:]] = np.arange(moving, len(entries))
    wanted = (problem.shared[0] | problem.outputs)[entries] & (np.arange(len(entries)) < moving)
    for first in range(0, len(problem.inputs), problem.inputs_at_once):
        inputs = problem.inputs[first : first + problem.inputs_at_once]
        binding = np.flatnonzero(optimum.nonbasic[inputs])
        own = np.flatnonzero(np.isin(part, part[place[inputs[binding]]]))
        moves = np.zeros((len(own), len(inputs)))
        moves[own.searchsorted(place[inputs[binding]]), binding] = 1
        if len(own):
            moves = splu(system[own][:, own].tocsc(), relax=1, panel_size=1).solve(moves)
        moves = moves[wanted[own]].round(9)
        moved = moves.any(axis=1)
        yield Response(
            entries[own[wanted[own]][moved]], np.ones((1, moved.sum())), moves[moved], first
        )


def _optimality_conditions(
    optimum: Optimum, ties: Integers, stuck: Flags, weight: Floats
) -> tuple[Any, Integers, int]:
    """Return the symmetric system for a move, the entry of each unknown, and how many are columns.

    The other unknowns are the duals of the entries that are held: exactly, firmly or slightly.
    """
    problem, n = optimum.problem, optimum.problem.columns
    tied = np.zeros(problem.entries, bool)
    tied[ties] = True
    columns = np.flatnonzero((~optimum.nonbasic | tied)[:n])
    firm = stuck & optimum.moved_by(ties)
    held = np.concatenate(
        [np.flatnonzero(firm[:n]), n + np.flatnonzero((optimum.nonbasic | firm)[n:])]
    )
    terms = sparse.vstack([sparse.eye_array(n), problem.by_row], "csr")[held][:, columns]
    curvature = np.where(tied, np.maximum(weight**2, _SLIGHT), weight**2)[columns]
    give = np.where(firm, _FIRM**-2, tied / _SLIGHT)[held]
    blocks = [[sparse.diags_array(curvature), terms.T], [terms, sparse.diags_array(-give)]]
    return sparse.block_array(blocks, format="csr"), np.concatenate([columns, held]), len(columns)
