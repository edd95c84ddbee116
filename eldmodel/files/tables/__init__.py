"""Rows of cells to headed columns, and what headings and labels mean."""
