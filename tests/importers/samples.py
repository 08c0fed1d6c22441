"""Small invented cases in the formats that are imported."""

MATPOWER = """\
function mpc = invented
mpc.version = '2';
mpc.baseMVA = 200;  % not the usual base
mpc.bus = [
  1 3 0   0 0 0 1 1 0 230 1 1.1 0.9;
  2 1 100 0 5 0 1 1 0 230 1 1.1 0.9;
  7 1 10  0 0 0 1 1 0 230 1 1.1 0.9;  % an island
  9 4 50  0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 0 0 0 0 1 100 1 200 0;
  2 0 0 0 0 1 100 1 200 0;
  2 0 0 0 0 1 100 0 200 0;
  7, 0, 0, 0, 0, 1, 100, 1, 40, 0
];
mpc.branch = [
  1 2 0 0.2 0 30 0 0 0 0 1 -360 360;
  1 2 0 0.2 0 0  0 0 2 0 1 -360 360;
  2 7 0 0.2 0 0  0 0 0 0 0 -360 360;
];
mpc.gencost = [
  2 0 0 2 20 7 0 0 0 0;
  1 0 0 3 0 0 50 2000 200 9500;
  2 0 0 2 1 0 0 0 0 0;
  2 0 0 3 0.5 10 0 0 0 0;
];
"""

PGLIB_UC = {
    "time_periods": 3,
    "demand": [60, 100, 150],
    "reserves": [0, 15, 0],
    "thermal_generators": {
        name: {
            "must_run": 0,
            "power_output_minimum": 20,
            "power_output_maximum": 120,
            "ramp_up_limit": ramp,
            "ramp_down_limit": 100,
            "ramp_startup_limit": 120,
            "ramp_shutdown_limit": 120,
            "time_up_minimum": 1,
            "time_down_minimum": 1,
            "power_output_t0": 50 * online,
            "unit_on_t0": online,
            "time_up_t0": online,
            "time_down_t0": 1 - online,
            "startup": [{"lag": 1, "cost": 150}, {"lag": 3, "cost": 900}],
            "piecewise_production": [
                {"mw": 20, "cost": 1000},
                {"mw": 120, "cost": 1000 + 100 * price},
            ],
        }
        for name, online, ramp, price in (("base", 1, 50, 10), ("peak", 0, 100, 60))
    },
    "renewable_generators": {
        "sun": {"power_output_minimum": [0, 5, 0], "power_output_maximum": [0, 5, 0]}
    },
}
