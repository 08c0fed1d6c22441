"""PyPSA on an RTS-GMLC year: the direct solver API, 732-hour chunks, reserves through linopy."""

import logging
import sys

import numpy as np
import pandas as pd
import pypsa
import xarray as xr
from rts_case import VALUE_OF_LOST_LOAD, read_case

logging.disable(logging.WARNING)
CHUNK = 732
case = read_case(sys.argv[1])
buses, blocks, holders = case.demand.columns, case.blocks, case.holders

network = pypsa.Network()
network.set_snapshots(range(case.hours))
network.add("Bus", buses)
network.add("Load", buses, bus=buses, p_set=case.demand)
size = case.widths.max()
network.add("Generator", blocks.index, bus=blocks.bus, p_nom=size, marginal_cost=blocks.price)
varying = case.widths.columns[case.widths.min() < size]
network.generators_t.p_max_pu = (case.widths / size)[varying].rename_axis(
    index="snapshot", columns="name"
)
if not case.moving_prices.empty:
    network.generators_t.marginal_cost = case.moving_prices.rename_axis(
        index="snapshot", columns="name"
    )
loaded = case.demand.loc[:, case.demand.max() > 0]
network.add(
    "Generator",
    loaded.columns,
    suffix=" shed",
    bus=loaded.columns,
    p_nom=loaded.max(),
    p_max_pu=loaded / loaded.max(),
    marginal_cost=VALUE_OF_LOST_LOAD,
)
if len(lines := case.lines):
    network.add(
        "Line",
        lines.index,
        bus0=lines["from"],
        bus1=lines["to"],
        x=lines.reactance,
        s_nom=lines.limit,
    )


def add_reserves(network, snapshots):
    model = network.model
    coordinates = [snapshots, holders.index]
    award = model.add_variables(
        0,
        xr.DataArray(holders.limit).expand_dims(snapshot=snapshots),
        coords=coordinates,
        name="award",
    )
    own = blocks[blocks.unit.isin(holders.index)]
    energy = model["Generator-p"].sel(name=own.index).groupby(xr.DataArray(own.unit)).sum()
    model.add_constraints(
        energy.sel(unit=holders.index) + award <= xr.DataArray(holders.capacity), name="headroom"
    )
    for name, (zones, steps) in case.needs.items():
        held = award.sel(
            unit=holders.index[holders.zone.isin(zones)] if zones else holders.index
        ).sum("unit")
        total = 0
        for index, (width, price) in enumerate(steps):
            most = pd.Series(width[snapshots], snapshots)
            short = model.add_variables(0, most, coords=[snapshots], name=f"short {name} {index}")
            model.objective += price * short.sum()
            held, total = held + short, total + most
        model.add_constraints(held >= xr.DataArray(total), name=name)


for start in range(0, case.hours, CHUNK):
    status, _ = network.optimize(
        network.snapshots[start : start + CHUNK],
        extra_functionality=add_reserves,
        solver_name="highs",
        io_api="direct",
        solver_options={"output_flag": False, "threads": 1},
    )
    assert status == "ok"
np.save(sys.argv[2], network.buses_t.marginal_price[buses].to_numpy())
