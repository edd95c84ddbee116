"""Solve a case by a solver's name, verify claims, compare solvers, and trace the emission front."""

import lazy_loader

# The stub lists the names. They load on first use, so that a call imports no other.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
