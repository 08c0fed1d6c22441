"""Convert MATPOWER, PGLib-UC, RTS-GMLC and vSPD data into scenario files.

Each importer builds a scenario as a plain dict, with notes on all that it dropped, approximated or
assumed. Read `writing.py` first: it checks and writes that dict. `pglib_uc.py` is the shortest
importer.
"""
