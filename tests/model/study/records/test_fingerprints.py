import dataclasses

import pytest

from eldmodel import Fuel, Network, System, Unit
from eldmodel.study.records.fingerprints import system_digest


def build(system=System, unit=Unit, fuel=Fuel, network=Network):
    units = [unit("a", 0, 9, fuels=[fuel("gas", 0, 9, cost_lin=2)])]
    return system(units, 5, network=network("pandapower:case9"))


@pytest.mark.parametrize("kind", [System, Unit, Fuel, Network])
def test_a_field_of_a_later_release_counts_only_where_it_is_set(kind):
    added = [("novelty", float, dataclasses.field(default=0.0, kw_only=True))]
    later = dataclasses.make_dataclass("Later", added, bases=(kind,), frozen=True)
    key = kind.__name__.lower()
    assert system_digest(build(**{key: later})) == system_digest(build())
    with_it = build(**{key: lambda *given, **named: later(*given, **named, novelty=1.0)})
    assert system_digest(with_it) != system_digest(build())
