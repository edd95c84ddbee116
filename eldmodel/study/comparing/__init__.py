"""Compare solvers: cases × solvers × seeds, each run audited and set against a proved bound."""
