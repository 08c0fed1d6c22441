"""Units of 120 MW at $100 and 50 MW at $50 meet 141 MW, in PyPSA, Egret or nempy."""

import logging
import sys

import numpy as np

logging.disable(logging.WARNING)
peer, out = sys.argv[1:]
UNITS, DEMAND = {"a": (120.0, 100.0), "b": (50.0, 50.0)}, 141.0

if peer == "pypsa":
    import pypsa

    network = pypsa.Network()
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=DEMAND)
    for name, (size, offer) in UNITS.items():
        network.add("Generator", name, bus="bus", p_nom=size, marginal_cost=offer)
    network.optimize(solver_name="highs", io_api="direct", solver_options={"output_flag": False})
    price = network.buses_t.marginal_price.iloc[0, 0]
elif peer == "egret":
    import pyomo.environ as pyomo
    from egret.data.model_data import ModelData
    from egret.models.copperplate_dispatch import create_copperplate_dispatch_approx_model

    def generator(size, offer):
        cost = {
            "data_type": "cost_curve",
            "cost_curve_type": "polynomial",
            "values": {0: 0, 1: offer},
        }
        return {
            "bus": "bus",
            "in_service": True,
            "pg": 0,
            "p_min": 0,
            "p_max": size,
            "p_cost": cost,
        }

    elements = {
        "bus": {"bus": {}},
        "branch": {},
        "load": {"load": {"bus": "bus", "in_service": True, "p_load": DEMAND, "q_load": 0}},
        "generator": {name: generator(*unit) for name, unit in UNITS.items()},
    }
    model, _ = create_copperplate_dispatch_approx_model(
        ModelData({"elements": elements, "system": {"baseMVA": 1}})
    )
    model.dual = pyomo.Suffix(direction=pyomo.Suffix.IMPORT)
    pyomo.SolverFactory("appsi_highs").solve(model)
    price = abs(model.dual[model.eq_p_balance])
else:
    import pandas as pd
    from nempy import markets

    names, (sizes, offers) = list(UNITS), zip(*UNITS.values(), strict=True)
    market = markets.SpotMarket(
        unit_info=pd.DataFrame({"unit": names, "region": "NSW"}), market_regions=["NSW"]
    )
    market.set_unit_volume_bids(pd.DataFrame({"unit": names, "1": sizes}))
    market.set_unit_price_bids(pd.DataFrame({"unit": names, "1": offers}))
    market.set_demand_constraints(pd.DataFrame({"region": ["NSW"], "demand": [DEMAND]}))
    market.dispatch()
    price = market.get_energy_prices()["price"].iloc[0]
np.save(out, [price])
