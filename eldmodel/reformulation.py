"""Turn a model's disjunctions into algebra, for solvers that know nothing of them."""

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction


def reformulate(model: pyo.ConcreteModel) -> pyo.ConcreteModel:
    """Return a copy of `model` with binaries and big-M rows in place of its disjunctions.

    Call this before handing a model to another solver. Pyomo's own `highs` and `scip_direct`
    ignore disjunctions without a word, and call the result optimal.
    """
    copy = model.clone()
    _drop_unused_disjuncts(copy)
    pyo.TransformationFactory("core.logical_to_linear").apply_to(copy)
    pyo.TransformationFactory("gdp.bigm").apply_to(copy)
    return copy


def _drop_unused_disjuncts(model: pyo.ConcreteModel) -> None:
    """Deactivating a disjunction leaves its disjuncts active, and no transformation takes them."""
    blocks = (pyo.Block, Disjunct)
    disjunctions = model.component_data_objects(Disjunction, active=True, descend_into=blocks)
    used = {id(disjunct) for disjunction in disjunctions for disjunct in disjunction.disjuncts}
    for disjunct in list(model.component_data_objects(Disjunct, active=True)):
        if id(disjunct) in used:
            continue
        if disjunct.indicator_var.fixed and disjunct.indicator_var.value:
            chosen = Disjunction(expr=[disjunct])
            model.add_component(f"_chosen_{len(model.component_map())}", chosen)
        else:
            disjunct.deactivate()
