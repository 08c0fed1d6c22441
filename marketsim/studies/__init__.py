"""Many clearings: runs and sweeps, and the executors that spread them."""
