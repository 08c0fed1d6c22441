"""From the Pyomo model to a sparse matrix, with a place for every named quantity."""

from __future__ import annotations

import numpy as np
from pyomo.repn.plugins import standard_form
from scipy import sparse

from marketsim.model.builder import Model
from marketsim.model.program import Products, Program

# Pyomo 6.11 renamed the option, and warns of the old name.
_MIXED_FORM = (
    {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}
    if hasattr(standard_form, "StandardFormFormat")
    else {"mixed_form": True}
)


def compile_model(model: Model) -> Program:
    """Return the sparse matrix of a built model, with rows and columns in their declared order."""
    pyomo = model.pyomo
    compiled = standard_form.LinearStandardFormCompiler().write(pyomo, **_MIXED_FORM)

    # Pyomo orders rows and columns as it meets them, and omits unused variables.
    variables = [
        v for n in (*model.variables, *model.parameters) for v in pyomo.component(n).values()
    ]
    inputs_end = len(variables)
    variables += [stand_in for stand_in, _, _ in model.products.values()]
    constraints = [c for name in model.constraints for c in pyomo.component(name).values()]
    column_of = {id(variable): j for j, variable in enumerate(variables)}
    row_of = {id(constraint): i for i, constraint in enumerate(constraints)}
    columns = np.array([column_of[id(variable)] for variable in compiled.columns])
    rows = np.array([row_of[id(row.constraint)] for row in compiled.rows])
    entries = compiled.A.tocoo()
    place = rows[entries.row], columns[entries.col]
    matrix = sparse.csr_array((entries.data, place), (len(constraints), len(variables)))
    sense, bound = np.ones(len(constraints)), np.full(len(constraints), np.inf)
    sense[rows], bound[rows] = [row.bound_type for row in compiled.rows], compiled.rhs

    # With variables on both sides Pyomo may turn a relation round, and with it the dual's sign.
    sign = np.ones(len(constraints))
    for name, parameter in ((n, c.right) for n, c in model.constraints.items() if c.right):
        for index, constraint in pyomo.component(name).items():
            i = row_of[id(constraint)]
            row = slice(matrix.indptr[i], matrix.indptr[i + 1])
            wanted = matrix.indices[row] == column_of[id(getattr(model, parameter)[index])]
            sign[i] = -matrix.data[row][wanted][0]
    matrix = (sparse.diags_array(sign) @ matrix).tocsc()
    matrix.eliminate_zeros()
    sense, bound = sense * sign, bound * sign

    decisions = len(model.periods) * sum(items for _, items in model.variables.values())
    factors = [(column_of[id(p)], column_of[id(v)]) for _, p, v in model.products.values()]
    inputs, column = np.array(factors, np.int64).reshape(-1, 2).T
    return Program(
        sets=model.sets,
        periods=len(model.periods),
        variables=model.variables,
        constraints={n: (own, len(pyomo.component(n))) for n, own in model.constraints.items()},
        parameters=model.parameters,
        matrix=matrix[:, :decisions],
        parameter_matrix=-matrix[:, decisions:inputs_end],
        products=Products(matrix[:, inputs_end:], inputs - decisions, column) if factors else None,
        row_lower=np.where(sense <= 0, bound, -np.inf),
        row_upper=np.where(sense >= 0, bound, np.inf),
        row_period=np.array([t for name in model.constraints for t, *_ in pyomo.component(name)]),
    )
