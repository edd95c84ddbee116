"""A user's own Pyomo model as a case: running its file, copying it, and auditing its values."""
