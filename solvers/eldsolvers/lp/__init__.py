"""HiGHS and Clarabel, and the proofs that are recomputed from their multipliers."""
