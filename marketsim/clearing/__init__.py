"""The market's procedure, one file to a step. `window` tells the whole story."""
