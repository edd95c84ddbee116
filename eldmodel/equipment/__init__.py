"""What a system may have beside its units. Each kind has its `data`, `equations` and `audit`.

An audit shares nothing with the equations but the data, and the names of the variables.
"""
