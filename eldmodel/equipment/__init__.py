"""What a system may have beside its units. Each kind has a folder, and is listed in `system/`.

Its `data` holds the records and the `Kind`, which finds the `equations`, `audit` and `report`.
An audit shares nothing with the equations but the data, and the names of the variables.
"""
