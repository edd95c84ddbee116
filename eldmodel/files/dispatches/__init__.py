"""A table, a JSON document or a Python object to the units' outputs."""
