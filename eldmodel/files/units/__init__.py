"""A table to generating units."""
