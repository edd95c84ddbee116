"""Reading a Pyomo model into arrays."""
