"""Define the keys of a scenario file as pydantic models, and validate a tree against them.

Read `keys.py` first: it lists every key. `values.py` parses single values with their units,
`forms.py` tells a key's short and long forms apart, and `validation.py` words the errors.

The class names and docstrings of the models appear in the public JSON Schema.
"""
