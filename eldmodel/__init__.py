"""Economic load dispatch: the data, the Pyomo formulation, and an independent audit."""

import lazy_loader

__version__ = "0.1.0"

# The stub lists the names. They load on first use, so that `eld --help` skips NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
