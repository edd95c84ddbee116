"""The metaheuristics, one to a file, and what a family of them shares."""
