"""Pyomo's solver interfaces, and one solve from the model to its checked answer."""
