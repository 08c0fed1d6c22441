"""New Zealand's market, from the input files of the Electricity Authority's vSPD."""
