"""The floor for a solver call per hour: highspy alone, warm started, on the one-bus year."""

import sys

import highspy
import numpy as np
from rts_case import VALUE_OF_LOST_LOAD, read_case

case = read_case(sys.argv[1])
highs = highspy.Highs()
highs.silent()
blocks = {name: highs.addVariable(obj=price) for name, price in case.blocks.price.items()}
shed = highs.addVariable(obj=VALUE_OF_LOST_LOAD)
awards = {unit: highs.addVariable(ub=limit) for unit, limit in case.holders.limit.items()}
_, steps = case.needs["spin"]
short = [highs.addVariable(ub=width[0], obj=price) for width, price in steps]
highs.addConstr(sum(blocks.values()) + shed == 0)
highs.addConstr(sum(awards.values()) + sum(short) >= sum(width[0] for width, _ in steps))
for unit, award in awards.items():
    energy = sum(blocks[name] for name in case.blocks.index[case.blocks.unit == unit])
    highs.addConstr(energy + award <= case.holders.capacity[unit])

widths, columns = case.widths.to_numpy(), np.arange(len(blocks), dtype=np.int32)
prices, zero = [], np.zeros(len(blocks))
for width, demand in zip(widths, case.demand["system"], strict=True):
    highs.changeColsBounds(len(columns), columns, zero, np.ascontiguousarray(width))
    highs.changeRowBounds(0, demand, demand)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    prices.append(highs.getSolution().row_dual[:1])
np.save(sys.argv[2], prices)
