"""Open a network: a pandapower net, a file, or `pandapower:NAME`."""

import copy
import inspect
import os
import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path

from eldmodel.errors import DataError
from eldmodel.limits import MAX_FILE_BYTES
from eldnetworks.formats.source import Source
from eldnetworks.untyped import Net

_PREFIX = "pandapower:"


def open_network(net: str | os.PathLike[str] | Net) -> Source:
    """Read `net`. pandapower is imported only if it is needed, as that takes seconds."""
    if isinstance(net, str) and net.startswith(_PREFIX):
        return _open_named(net.removeprefix(_PREFIX))
    if isinstance(net, str | os.PathLike):
        path = Path(net)
        return _open_text(path.name, _read_text(path))
    if type(net).__name__ != "pandapowerNet":
        raise DataError(
            "a network is a pandapower net, the path of a .json or .m file, or 'pandapower:NAME', "
            f"not a {type(net).__name__}"
        )
    from eldnetworks.formats.pandapower_net import PandapowerSource

    return PandapowerSource(str(net.name or "the net"), copy.deepcopy(net))


def _read_text(path: Path) -> str:
    if path.suffix.lower() not in (".m", ".json"):
        raise DataError(
            f"{path}: a network is a MATPOWER .m file, a pandapower .json file or pandapower:NAME"
        )
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            text = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise DataError(f"cannot read the network {path}: {error.strerror}") from None
    if len(text) > MAX_FILE_BYTES:
        raise DataError(f"{path} is larger than the limit of {MAX_FILE_BYTES} bytes")
    return text


@lru_cache(maxsize=4)
def _open_text(name: str, text: str) -> Source:
    if name.lower().endswith(".m"):
        from eldnetworks.formats.matpower import MatpowerSource

        return MatpowerSource(name, text)
    from eldnetworks.formats.pandapower_json import parse_net
    from eldnetworks.formats.pandapower_net import PandapowerSource

    return PandapowerSource(name, parse_net(name, text))


def stock_networks() -> dict[str, Callable[[], Net]]:
    """Return what builds each of the networks that come with pandapower."""
    import pandapower.networks

    return {key: item for key, item in vars(pandapower.networks).items() if _builds_net(item)}


@lru_cache(maxsize=4)
def _open_named(name: str) -> Source:
    from eldnetworks.formats.pandapower_net import PandapowerSource

    builders = stock_networks()
    if name not in builders:
        near = get_close_matches(re.sub(r"\s", "", name), builders) or ["case_ieee30", "case118"]
        raise DataError(f"pandapower has no network {name!r}; it has {', '.join(near)} and others")
    return PandapowerSource(_PREFIX + name, builders[name]())


def _builds_net(item: object) -> bool:
    """The package also exports helpers, which need arguments or are defined elsewhere."""
    if not inspect.isfunction(item) or not item.__module__.startswith("pandapower.networks."):
        return False
    parameters = inspect.signature(item).parameters.values()
    return all(p.default is not p.empty or p.kind is p.VAR_KEYWORD for p in parameters)
