"""Where `runpp`, `rundcopp` and `runopp` read one net differently, and what each flow refuses."""

import copy

from eldmodel.errors import DataError
from eldmodel.files.notices import warn
from eldnetworks.formats.pandapower_elements import flagged, in_service
from eldnetworks.grid.arrays import listing
from eldnetworks.untyped import Net

_UNSUPPORTED = (
    *("svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc", "source_dc", "load_dc"),
)
_ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
_SWITCH_RX_RATIO_OF_RUNDCOPP = 0.5


def net_under(flow: str, name: str, given: Net) -> Net:
    """Return a copy of the net whose load flow has the data that pandapower uses for `flow`."""
    _refuse_unsupported(flow, name, given)
    net = copy.deepcopy(given)
    if flow == "losses":
        # No rating is imposed, but a branch that is loaded above 100% is worth reporting.
        for table in (net.line, net.trafo, net.trafo3w):
            percent = table.reindex(columns=["max_loading_percent"]).astype(float)
            table["max_loading_percent"] = percent.fillna(100)
        return net
    if flow == "dc" and (net.switch.z_ohm > 0).any():
        options = net.get("user_pf_options") or {}
        net.user_pf_options = {"switch_rx_ratio": _SWITCH_RX_RATIO_OF_RUNDCOPP} | options
    for kind in _ASYMMETRIC:
        if len(in_service(net[kind])):
            warn(f"{name}: each {kind} is left out, as it is in pandapower's optimal power flow")
            net[kind].in_service = False
    _hold_to_limits(name, net, ("p_mw",) if flow == "dc" else ("p_mw", "q_mvar"))
    return net


def _refuse_unsupported(flow: str, name: str, net: Net) -> None:
    for kind in _UNSUPPORTED + _ASYMMETRIC * (flow == "losses"):
        if kind in net and len(net[kind]) and len(found := in_service(net[kind])):
            raise DataError(
                f"{name}: {kind} {found.index[0]} is in service, and flow {flow} does not support "
                f"{kind} elements"
            )
    shares = in_service(net.load).filter(regex="^const_[zi]_").fillna(0)
    for index in shares.index[shares.any(axis=1) & (flow != "dc")]:
        raise DataError(f"{name}: load {index} depends on the voltage, which only flow dc allows")
    curved = [
        f"{kind} {index}"
        for kind in ("gen", "sgen")
        for index in flagged(net[kind], "reactive_capability_curve").index
    ]
    if curved and flow == "ac":
        raise DataError(
            f"{name}: the reactive limits of {listing(curved)} depend on the output, and the ac "
            "flow supports only constant ones"
        )


def _hold_to_limits(name: str, net: Net, columns: tuple[str, ...]) -> None:
    """An optimal power flow moves a static generator into its limits, even if not controllable."""
    fixed = in_service(net.sgen).drop(flagged(net.sgen, "controllable").index)
    for column in columns:
        limits = fixed.reindex(columns=[f"min_{column}", f"max_{column}"]).astype(float)
        held = fixed[column].clip(limits.iloc[:, 0], limits.iloc[:, 1])
        if len(moved := held[abs(held - fixed[column]) > 0]):
            net.sgen.loc[moved.index, column] = moved
            warn(
                f"{name}: the {column} of sgen {listing(list(map(str, moved.index)))} is moved "
                "into its limits, as it is in pandapower's optimal power flow"
            )
