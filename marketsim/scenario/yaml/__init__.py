"""Parse YAML into a plain tree in which every key and value remembers its file and line.

Read `tree.py` first: it reads a file, merges the files that it `extends`, and applies changes by
dotted path. `reader.py` is the parser.
"""
