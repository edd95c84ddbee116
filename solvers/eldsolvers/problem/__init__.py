"""A model as arrays, and views of those. Nothing here knows Pyomo."""
