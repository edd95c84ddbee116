"""Hydro plants on a cascade of reservoirs."""
