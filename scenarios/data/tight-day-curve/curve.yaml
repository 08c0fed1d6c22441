# Tight-day demand for additional reserves.
# Use it with `extends: [your-scenario.yaml, curve.yaml]`.
# Checksum of this file, to tell if it is edited: d5377ba52116456f
# Checksum of curve.csv, to tell if it is edited: 863046e2a5a78e0d
reserves:
  spin:
    demand_curve: {table: curve.csv}
