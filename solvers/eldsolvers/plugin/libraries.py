"""Register the algorithms of another library as Pyomo solvers, once they are asked for."""

from importlib import import_module

from eldmodel.errors import DataError, UnsupportedModelError
from eldsolvers.plugin.interfaces import register, registered

_INSTALLS = {
    "mealpy": "pip install mealpy==3.0.2",
    "pygmo": "pip install pygmo (or, where that has no wheel, conda install -c conda-forge pygmo)",
    "pymoo": "pip install pymoo",
    "scipy": "pip install scipy",
}


class MissingLibraryError(DataError, UnsupportedModelError):
    """A library is not installed. From a study's worker, that is a refusal and ends the study."""


def use_library(library: str, objectives: int = 1) -> list[str]:
    """Make a solver of each algorithm of mealpy, pygmo, pymoo or scipy.

    Return the names of those for so many `objectives`, such as "eld.pygmo.gwo".
    """
    if library not in _INSTALLS:
        raise DataError(f"there is no adapter for {library!r}; choose from {', '.join(_INSTALLS)}")
    try:
        adapter = import_module(f"eldsolvers.heuristics.libraries.{library}_adapter")
    except ImportError as error:
        state = "is not installed" if error.name == library else f"does not load ({error})"
        raise MissingLibraryError(f"{library} {state}; run: {_INSTALLS[library]}") from None
    methods = [algorithm.method() for algorithm in adapter.algorithms()]
    for method in methods:
        if registered(method.name) is None:
            register(method)
    return [method.name for method in methods if method.takes_two == (objectives == 2)]
