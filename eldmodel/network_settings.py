"""A system's choice of network, and of the flow model on it."""

from dataclasses import KW_ONLY, dataclass
from os import PathLike

from eldmodel.errors import DataError

FLOWS = ("losses", "dc", "ac")
SUSCEPTANCES = ("matpower", "pglib")


@dataclass(frozen=True)
class Network:
    """A network, and the flow model to use on it.

    `source` is the path of a MATPOWER or pandapower file, or "pandapower:NAME". `security` asks
    that the DC line limits hold after the loss of any one line too.
    """

    source: str
    _: KW_ONLY
    flow: str = "losses"
    susceptance: str = "matpower"
    security: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.source, str | PathLike):
            raise DataError(
                "a system's network is a file or 'pandapower:NAME', not a "
                f"{type(self.source).__name__}; eldnetworks.attach puts a net on a model"
            )
        object.__setattr__(self, "source", str(self.source))
        for field, choices in (("flow", FLOWS), ("susceptance", SUSCEPTANCES)):
            if (value := getattr(self, field)) not in choices:
                raise DataError(f"{field} must be one of {', '.join(choices)}, not {value!r}")
        if self.security not in (True, False):
            raise DataError(f"security must be true or false, not {self.security!r}")
        if self.security and self.flow != "dc":
            raise DataError(f"N-1 security needs the dc flow, not {self.flow}")
