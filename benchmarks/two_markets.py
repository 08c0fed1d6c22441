"""Day-ahead and real time with commitment, on the imported RTS-GMLC: days, draws and a study."""

from datetime import date, timedelta
from pathlib import Path

from commands import ours, released, rts_gmlc, run_of
from linked import beside_the_release

DAYS = "2020-01-27", "2020-04-14", "2020-07-20", "2020-10-21"
QUARTER_HOURLY = """
extends: case/scenario.yaml
real_time: {time: {interval: 15min, lookahead: 45min}}
uncertainty: {demand_error: {deviation: 2%, persistence: 4h}}
"""
# The load is raised until reserve is short in some draws. Both curves are invented.
TIGHT = """
extends: case/scenario.yaml
name: Two steps
demand_scale: 1.15
real_time: {demand_scale: 1.15, time: {interval: 15min, lookahead: 15min}}
uncertainty: {demand_error: {deviation: 2%, persistence: 4h}}
reserves:
  OR:
    products: [Spin_Up, Flex_Up, Reg_Up]
    requirement: 400
    shortage_cost: 850
    demand_curve: [{offset: 190, price: 300}]
"""
WIDER = """
extends: tight.yaml
name: Wider curve
reserves: {OR: {demand_curve: [{offset: 190, price: 300}, {offset: 500, price: 100}]}}
"""


def _import_day(day, *more, by=ours):
    end = date.fromisoformat(day) + timedelta(days=1)
    rts_gmlc(day, end.isoformat(), "--commitment", *more, by=by)


def two_markets():
    for day in DAYS:
        name = f"{day} with five-minute real time"
        beside_the_release(name, lambda by, day=day: _import_day(day, "--real-time", by=by))


def draws():
    """The release's draws crash, so its side is a run with real time less one without."""
    Path("day.yaml").write_text(QUARTER_HOURLY)
    for day in DAYS:
        _import_day(day)
        alone = run_of("case/scenario.yaml", by=released).seconds
        _import_day(day, "--real-time")
        before = run_of("day.yaml", by=released).seconds - alone
        one, five = (ours("simulate", "day.yaml", "--draws", count) for count in (1, 5))
        each = (five.seconds - one.seconds) / 4
        print(
            f"{day}, each further draw at 15 minutes: {each:.2f} s, in {five.megabytes:,.0f} MB; "
            f"the earlier release's real time: {before:.2f} s, or {before / each:.2f} times as long"
        )


def study():
    _import_day("2020-08-26", "--real-time")
    Path("tight.yaml").write_text(TIGHT)
    Path("wider.yaml").write_text(WIDER)
    cost = ours("compare", "tight.yaml", "wider.yaml", "--draws", 200)
    print(f"two designs on 200 draws of a tight day: {cost}")
