"""The power flow equations of a grid, and what the bounds need of them. Free of Pyomo."""
