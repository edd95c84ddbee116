"""A module for each function that a user calls, and the rules that only those need."""
