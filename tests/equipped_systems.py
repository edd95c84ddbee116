"""Seeded small systems in which every kind of equipment meets every other."""

import numpy as np

from eldmodel import Area, Boiler, Cogeneration, Losses, Reservoir, Storage, System, Tie, Unit

DENTED = ((35, 0), (35, 20), (90, 45), (90, 25), (105, 0))
CONVEX = ((20, 0), (10, 40), (45, 55), (60, 0))
KINDS = ("areas", "heat", "wind", "storage", "hydro", "losses", "emission")


def equipped(seed, kinds=KINDS, periods=2, hours=0.5):
    random = np.random.default_rng(seed)

    def about(value, count=None):
        return np.round(value * random.uniform(0.85, 1.15, count), 5).tolist()

    north, south = ({"area": name} if "areas" in kinds else {} for name in ("north", "2"))
    dirty = {"em_lin": about(0.5), "em_quad": about(0.002)} if "emission" in kinds else {}
    units = [
        Unit("coal", 10, 300, cost_lin=about(12), cost_quad=0.01, ramp_up=90, **north, **dirty),
        Unit("2", 10, 300, cost_const=40, cost_lin=about(25), cost_quad=0.02, **south),
    ]
    fields = {"period_hours": hours, "reserve": 20}
    demands = [about(np.resize([120, 190], periods), periods), about(170, periods)]
    heats = [about(45, periods), about(60, periods)]
    if "wind" in kinds:
        wind = about(np.resize([150, 20], periods), periods)
        units.append(Unit("wind", 0, 140, availability=wind, curtailment_cost=3, **north))
    if "heat" in kinds:
        for name, region, place in (("chp", DENTED, north), ("4", CONVEX, south)):
            heat = Cogeneration(region, cost_heat_lin=2, cost_heat_quad=0.02, cost_cross=0.02)
            costs = {"cost_lin": about(18), "cost_quad": 0.05, "cogeneration": heat}
            units.append(Unit(name, *heat.power_range, **costs, **place, **dirty))
        fields["boilers"] = [
            Boiler(name, 0, 90, cost_const=5, cost_heat_lin=about(7), cost_heat_quad=0.03, **place)
            for name, place in (("b1", north), ("b2", south))
        ]
        fields["heat_demand"] = np.sum(heats, axis=0)
    if "storage" in kinds:
        levels = {"energy_min": 2, "energy_max": 30, "energy_start": 10, "energy_end": 12}
        rates = {"charge_max": 25, "discharge_max": 20, "charge_efficiency": 0.9}
        fields["storage"] = [Storage("cell", **levels, **rates, discharge_efficiency=0.95, **north)]
    if "hydro" in kinds:
        plant = {"volume_min": 80, "volume_max": 150, "volume_start": 100, "volume_end": 100}
        plant |= {"discharge_min": 5, "discharge_max": 20, "p_max": 200, "power_const": -50}
        plant |= {"power_vv": -0.0042, "power_qq": -0.42, "power_vq": 0.03}
        plant |= {"power_v": 0.5, "power_q": 10}
        river = {"downstream": "low", "delay_h": 1.5 * hours, "discharge_zones": [(8, 9)]}
        fields["reservoirs"] = [
            Reservoir("2", about(9, periods), **river, **plant, **north),
            Reservoir("low", about(7, periods), **plant, **south),
        ]
    if "losses" in kinds:
        b = [[1e-4 * (u is v) + 2e-5 * (u.area == v.area) for v in units] for u in units]
        fields["losses"] = Losses(b, [1e-3] * len(units), 0.75)
    if "emission" in kinds:
        fields |= {"weight": 0.7, "emission_price": 9, "emission_unit": "kg"}
    if "areas" in kinds:
        heats = heats if "heat" in kinds and seed % 2 else [None, None]
        fields["areas"] = [
            Area(name, demand, heat_demand=heat, loss_b00=b00 * ("losses" in kinds))
            for name, demand, heat, b00 in zip(
                ("north", "2"), demands, heats, (0.5, 0.25), strict=True
            )
        ]
        fields["ties"] = [Tie("2", "north", 30)]
    return System(units, np.sum(demands, axis=0), name="equipped", **fields)
