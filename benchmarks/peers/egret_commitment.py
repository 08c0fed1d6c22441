"""Egret's tight model of a PGLib-UC instance, solved by HiGHS to a gap of 1%."""

import sys

import numpy as np
import pyomo.environ as pyomo
from egret.models.unit_commitment import create_tight_unit_commitment_model
from egret.parsers.pglib_uc_parser import create_ModelData

model = create_tight_unit_commitment_model(create_ModelData(sys.argv[1]))
solver = pyomo.SolverFactory("appsi_highs")
pyomo.assert_optimal_termination(solver.solve(model, options={"mip_rel_gap": 0.01, "threads": 1}))
np.save(sys.argv[2], [pyomo.value(model.TotalCostObjective)])
