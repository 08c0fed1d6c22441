# Tight-day demand for additional reserves.
# Use it with `extends: [your-scenario.yaml, curve.yaml]`.
reserves:
  spin:
    demand_curve: {table: curve.csv}
