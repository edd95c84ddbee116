"""Run a solver and audit its answer: here, in a worker process, or on a cluster."""
