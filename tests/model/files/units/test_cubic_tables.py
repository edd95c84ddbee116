"""A cubic cost, however a table gives it."""

import dataclasses

import pytest

from eldmodel import Fuel, System, Unit, export, load

pytestmark = pytest.mark.filterwarnings("error::eldmodel.DataWarning")

COST = {"cost_const": 749.55, "cost_lin": 6.95, "cost_quad": 9.68e-4, "cost_cubic": 1.27e-7}
RISING, FALLING = "749.55,6.95,9.68e-4,1.27e-7", "1.27e-7,9.68e-4,6.95,749.55"
TABLES = [
    f"p_min,p_max,cost_const,cost_lin,cost_quad,cost_cubic\n320,800,{RISING}",
    f"Min,Max,Cubic,Quadratic,Linear,Constant\n320,800,{FALLING}",
    f"Pmin,Pmax,a,b,c,d\n320,800,{RISING}",
    f"Pmin,Pmax,a,b,c,d\n320,800,{FALLING}",
    f"Pmin,Pmax,a0,a1,a2,a3\n320,800,{RISING}",
    f"Pmin,Pmax,c3,c2,c1,c0\n320,800,{FALLING}",
    f"Pmin,Pmax,a ($/MW³h),b ($/MW²h),c ($/MWh),d ($/h)\n320,800,{FALLING}",
    f"F = aP³ + bP² + cP + d\nPmin,Pmax,a,b,c,d\n320,800,{FALLING}",
    "Pmin,Pmax,Cost function\n320,800,749.55+6.95P+9.68e-4P^2+1.27e-7P^3",
    "Pmin,Pmax,Cost function\n320,800,749.55 + 6.95P + 9.68e-4P² + 1.27e-7P³",
    "Pmin (GW),Pmax (GW),Constant,Linear ($/GWh),Quadratic ($/GW2h),Cubic ($/GW3h)\n"
    "0.32,0.8,749.55,6950,968,127",
]


def costs(unit):
    return {field: getattr(unit, field) for field in COST}


@pytest.mark.parametrize("table", TABLES)
def test_a_cubic_is_read(saved, table):
    (unit,) = load(saved(table), demand=500).units
    assert costs(unit) == pytest.approx(COST, rel=1e-12, abs=0)


def test_letters_may_add_valve_points_to_a_cubic(saved):
    (unit,) = load(saved(f"Pmin,Pmax,a,b,c,d,e,f\n320,800,{FALLING},300,0.03"), demand=500).units
    assert (costs(unit), unit.valve_amp, unit.valve_freq) == (COST, 300, 0.03)


def test_a_quadratic_incremental_cost_is_integrated(saved):
    (unit,) = load(saved("Pmin,Pmax,dC/dP\n320,800,7+0.002P+3e-7P^2"), demand=500).units
    assert list(costs(unit).values()) == pytest.approx([0, 7, 1e-3, 1e-7], abs=0)


def test_cubics_are_exported(tmp_path):
    fuels = [Fuel("gas", 0, 50, cost_lin=9), Fuel("oil", 50, 90, **COST)]
    system = System([Unit("a", 320, 800, **COST), Unit("b", 0, 90, fuels=fuels)], 500)
    export(system, tmp_path / "case")
    assert load(tmp_path / "case").units == system.units
    assert system.to_pandas()["cost_cubic"].tolist() == [1.27e-7, 0, 1.27e-7]
    plain = system.replace(units=[dataclasses.replace(system.units[0], cost_cubic=0)])
    assert "cost_cubic" not in plain.to_pandas()
