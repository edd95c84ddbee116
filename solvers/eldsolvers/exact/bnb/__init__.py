"""Compiled branch and bound on the price of energy."""
