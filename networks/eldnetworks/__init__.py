"""Dispatch on a real network: load-flow losses, the DC flow, or the full AC flow."""

import lazy_loader

from eldmodel.pyomo_private import defer_scipy_stats

defer_scipy_stats()  # before any module here imports SciPy

# The stub lists the names. They load on first use, so that reading a file skips most of Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
