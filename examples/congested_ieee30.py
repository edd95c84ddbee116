"""IEEE-30 with valve points, a prohibited zone and a congested line, under the DC flow."""

from dataclasses import replace

from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.environ import value

import eldmodel
import eldsolvers  # noqa: F401  (registers the solvers)

system = eldmodel.load("ieee30", flow="dc")
units = [replace(unit, zones=[(60, 75)]) if unit.name == "2" else unit for unit in system.units]
model = eldmodel.build_model(system.replace(units=units))
solver = SolverFactory("eld.exact")

solver.solve(model)
flow = value(model.network.flow["line 0", 1])
print(f"Uncongested: {value(model.cost):.2f} $/h, with {flow:.1f} MW on line 0")

model.network.rating["line 0"] = 75
results = solver.solve(model)
print(f"Rated 75 MW: {value(model.cost):.2f} $/h, proved to a gap of {results.extra_info.gap:.0e}")
for unit in system.units:
    print(f"  unit {unit.name}: {model.p[unit.name, 1].value:7.2f} MW")

(state,) = results.extra_info.grid
prices = {bus.name: bus.price for bus in state.buses}
for line in state.lines:
    if line.binding:
        print(
            f"{line.name} binds at {line.flow_mw:.1f} MW. Energy costs "
            f"{prices[line.from_bus]:.2f} $/MWh at bus {line.from_bus}, "
            f"and {prices[line.to_bus]:.2f} at bus {line.to_bus}."
        )
