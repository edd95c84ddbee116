"""Solvers for economic load dispatch. Importing this package registers them with Pyomo."""

import lazy_loader

from eldsolvers.plugin.builtin import register_builtin

# The stub lists the names. They load on first use, so that an exact solve skips the heuristics.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

register_builtin()
