"""Dispatch on a real network: load-flow losses, the DC flow, or the full AC flow."""

import lazy_loader

# The stub lists the names. They load on first use, so that reading a file skips Pyomo.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
