"""Solve a case by a solver's name, verify claims, compare solvers, and trace the emission front."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eldmodel.study.answers.comparison import Comparison
    from eldmodel.study.answers.front import Front
    from eldmodel.study.answers.result import Result
    from eldmodel.study.answers.review import Review
    from eldmodel.study.answers.verdict import Verdict
    from eldmodel.study.calls.compare import compare
    from eldmodel.study.calls.literature import literature
    from eldmodel.study.calls.pareto import pareto
    from eldmodel.study.calls.solve import solve
    from eldmodel.study.calls.verify import verify

__all__ = [
    "Comparison",
    "Front",
    "Result",
    "Review",
    "Verdict",
    "compare",
    "literature",
    "pareto",
    "solve",
    "verify",
]

# Names are imported on first use, so that solving does not wait for SciPy and Matplotlib.
_EXPORTS = {
    "answers.comparison": ("Comparison",),
    "answers.front": ("Front",),
    "answers.result": ("Result",),
    "answers.review": ("Review",),
    "answers.verdict": ("Verdict",),
    "calls.compare": ("compare",),
    "calls.literature": ("literature",),
    "calls.pareto": ("pareto",),
    "calls.solve": ("solve",),
    "calls.verify": ("verify",),
}


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(import_module(f"eldmodel.study.{module}"), name)
    raise AttributeError(f"module 'eldmodel.study' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
