"""HiGHS, and the proofs that are recomputed from its multipliers."""
