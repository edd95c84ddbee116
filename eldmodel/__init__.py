"""Economic load dispatch: the data, the Pyomo formulation, and an independent audit."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eldmodel.auditing import Audit, Violation, audit
    from eldmodel.errors import DataError, DataWarning, EldError
    from eldmodel.files.cases import case_names, export, load
    from eldmodel.formulation import build_model
    from eldmodel.network import Network
    from eldmodel.reformulation import reformulate
    from eldmodel.system import Losses, System
    from eldmodel.unit import Fuel, Unit

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "DataError",
    "DataWarning",
    "EldError",
    "Fuel",
    "Losses",
    "Network",
    "System",
    "Unit",
    "Violation",
    "audit",
    "build_model",
    "case_names",
    "export",
    "load",
    "reformulate",
]

# Names are imported on first use, so that `eld --help` does not wait for NumPy and Pyomo.
_EXPORTS = {
    "auditing": ("Audit", "Violation", "audit"),
    "errors": ("DataError", "DataWarning", "EldError"),
    "files.cases": ("case_names", "export", "load"),
    "formulation": ("build_model",),
    "network": ("Network",),
    "reformulation": ("reformulate",),
    "system": ("Losses", "System"),
    "unit": ("Fuel", "Unit"),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"eldmodel.{module}"), name)
    raise AttributeError(f"module 'eldmodel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
