"""A network's Pyomo block: declaring it, and reading back the limits that it states."""
