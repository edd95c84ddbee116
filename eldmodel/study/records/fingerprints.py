"""Fingerprints of a case's data, by which a stored study knows that it may be resumed."""

import dataclasses
import hashlib
import json
from pathlib import Path

from eldmodel.network_settings import Network
from eldmodel.study.records.documents import Json, plain
from eldmodel.system import Losses, System
from eldmodel.unit import Fuel, Unit

# The first release fingerprinted these fields whatever their values, so they stay in. Any other
# counts only where it differs from its default: a new field must not lock users out of a study.
_ALWAYS = {
    System: "units demand losses reserve weight emission_price emission_cap network name source",
    Unit: (
        "name p_min p_max cost_const cost_lin cost_quad valve_amp valve_freq fuels zones ramp_up "
        "ramp_down p_prev em_const em_lin em_quad em_exp_amp em_exp_rate bus online"
    ),
    Fuel: "name p_from p_to cost_const cost_lin cost_quad valve_amp valve_freq",
    Losses: "b b0 b00",
    Network: "source flow susceptance security",
}


def network_file(system: System) -> bytes | None:
    """Return the content of the system's network, if that is a file."""
    if system.network is None or not Path(system.network.source).is_file():
        return None
    return Path(system.network.source).read_bytes()


def system_digest(system: System) -> str:
    """Fingerprint the data, and not where they are kept."""
    data = _stated(system.replace(source=""))
    if (content := network_file(system)) is not None:
        data["network"]["source"] = hashlib.sha256(content).hexdigest()
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()


def _stated(value: object) -> Json:
    if isinstance(value, tuple):
        return [_stated(entry) for entry in value]
    if not dataclasses.is_dataclass(value):
        return plain(value)
    always = next((names for kind, names in _ALWAYS.items() if isinstance(value, kind)), "").split()
    later = [
        field.name
        for field in dataclasses.fields(value)
        if field.name not in always and getattr(value, field.name) != _default(field)
    ]
    return {name: _stated(getattr(value, name)) for name in (*always, *sorted(later))}


def _default(field: dataclasses.Field[object]) -> object:
    factory = field.default_factory
    return field.default if factory is dataclasses.MISSING else factory()
