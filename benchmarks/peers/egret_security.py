"""Egret's lazy N-1 dispatch of a MATPOWER case, with its ratings scaled and as both limits."""

import sys

import numpy as np
import pyomo.environ as pyomo
from egret.model_library.transmission import tx_calc
from egret.models.scopf import create_scopf_model, solve_scopf
from egret.parsers.matpower_parser import create_ModelData
from pyomo import opt


def with_violations(case):
    """As in Egret's commitment model, each pair may be violated. It costs $2,000 a MW."""
    model, data = create_scopf_model(case)
    for name in ("pfc_slack_pos", "pfc_slack_neg"):
        model.del_component(name)
        slack = pyomo.Var(model._contingencies, model._branches, bounds=(0, None), dense=False)
        model.add_component(name, slack)
    model.TimePeriodLengthHours = 1
    model.SystemContingencyLimitPenalty = 2000 * data.data["system"]["baseMVA"]
    model.ContingencyViolationCost = pyomo.Expression(expr=0)
    model.obj.expr += model.ContingencyViolationCost
    return model, data


path, scale, out = sys.argv[1:]
case = create_ModelData(path)
branches = dict(case.elements("branch"))
for branch in branches.values():
    branch["rating_long_term"] *= float(scale)
    branch["rating_emergency"] = branch["rating_long_term"]
buses = {name: i for i, (name, _) in enumerate(case.elements("bus"))}
graph = tx_calc.construct_connection_graph(branches, buses)
outages = tx_calc.get_N_minus_1_branches(graph, branches, buses)
case.data["elements"]["contingency"] = {name: {"branch_contingency": name} for name in outages}
solver = opt.SolverFactory("highs")
opt.base.OptSolver = type(solver)  # Egret's loop accepts only Pyomo's older kind of solver
solved = solve_scopf(case, solver, solver_tee=False, scopf_model_generator=with_violations)
np.save(out, [solved.data["system"]["total_cost"]])
