"""Bytes to rows of cells, for every file format."""
