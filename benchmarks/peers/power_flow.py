"""A MATPOWER case with linear costs, cleared by PYPOWER or PyPSA."""

import logging
import sys

import numpy as np
from matpowercaseframes import CaseFrames

peer, path, out = sys.argv[1:]
frames = CaseFrames(path)
bus, gen, branch = frames.bus, frames.gen, frames.branch
if peer == "pypower":
    from pypower.api import ppoption, rundcopf

    case = {
        name: getattr(frames, name).to_numpy(float) for name in ("bus", "gen", "branch", "gencost")
    }
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - gen.shape[1])))
    solved = rundcopf(
        case | {"version": "2", "baseMVA": frames.baseMVA}, ppoption(VERBOSE=0, OUT_ALL=0)
    )
    assert solved["success"]
    prices = solved["bus"][:, 13]
else:
    import pypsa

    logging.disable(logging.WARNING)

    def names(numbers):
        return numbers.astype(int).astype(str).to_numpy()

    network, buses = pypsa.Network(), names(bus.BUS_I)
    network.add("Bus", buses)
    network.add("Load", buses, bus=buses, p_set=(bus.PD + bus.GS).to_numpy())
    network.add(
        "Generator",
        [f"g{i}" for i in range(len(gen))],
        bus=names(gen.GEN_BUS),
        p_nom=1,
        p_max_pu=gen.PMAX.to_numpy(),
        p_min_pu=gen.PMIN.to_numpy(),
        marginal_cost=frames.gencost.iloc[:, -2].to_numpy(),
    )
    network.add(
        "Transformer",
        [f"l{i}" for i in range(len(branch))],
        bus0=names(branch.F_BUS),
        bus1=names(branch.T_BUS),
        s_nom=branch.RATE_A.to_numpy(),
        x=(branch.BR_X * branch.TAP.replace(0, 1) * branch.RATE_A / frames.baseMVA).to_numpy(),
        phase_shift=branch.SHIFT.to_numpy(),
    )
    status, _ = network.optimize(
        solver_name="highs", io_api="direct", solver_options={"output_flag": False, "threads": 1}
    )
    assert status == "ok"
    prices = network.buses_t.marginal_price[buses].to_numpy()[0]
np.save(out, prices)
