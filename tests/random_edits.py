"""Seeded edits of any Pyomo model. Each is a generator, which undoes its edit when resumed."""

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import SumExpression
from pyomo.gdp import Disjunct, Disjunction

INSIDE = pyo.Block, Disjunct


def _pick(rng, model, kind, fits=lambda _: True):
    """Choose a component and then a member, so that a lone demand is met as often as the costs."""
    wholes = model.component_objects(kind, descend_into=INSIDE)
    wholes = (each for each in wholes if getattr(each, "mutable", True))
    members = [found for whole in wholes if (found := list(filter(fits, whole.values())))]
    return rng.choice(rng.choice(members)) if members else None


def _output(rng, model):
    return rng.choice(list(model.p.values()))


def _within(rng, variable):
    low, high = variable.lb or 0, 100 if variable.ub is None else variable.ub
    return rng.choice([low, high]) if variable.is_integer() else rng.uniform(low, high)


def _objective(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


def _added(block, component):
    block.add_component(unique_component_name(block, "added"), component)
    yield
    block.del_component(component)


def _set(owner, name, value):
    before = getattr(owner, name)
    setattr(owner, name, value)
    yield
    setattr(owner, name, before)


def demand(rng, model):
    param = rng.choice(list(model.demand.values()))
    yield from _set(param, "value", param.value * rng.choice([0.9, 0.97, 1.02, 1.1, 30]))


def param(rng, model):
    chosen = _pick(rng, model, pyo.Param, lambda each: isinstance(each.value, float))
    factor = rng.choice([0, 0.5, 0.9] if 0 < chosen.value <= 1 else [0, 0.5, 0.9, 1.2, 3])
    yield from _set(
        chosen, "value", chosen.value * factor if chosen.value and factor else 0.01 * factor
    )


def outside_param(rng, model):
    """A Param of another model, which no walk through this one's components would find."""
    if hasattr(model, "elsewhere"):
        yield from _set(model.elsewhere[0].price, "value", rng.uniform(0, 9))


def bound(rng, model):
    variable = _pick(rng, model, pyo.Var)
    side = rng.choice(["lower", "upper"])
    yield from _set(variable, side, rng.choice([_within(rng, variable)] * 4 + [None]))


def fixing(rng, model):
    variable = _pick(rng, model, pyo.Var)
    variable.set_value(_within(rng, variable), skip_validation=True)
    yield from _set(variable, "fixed", not variable.fixed)


def fixed_value(rng, model):
    if (variable := _pick(rng, model, pyo.Var, lambda each: each.fixed)) is not None:
        yield from _set(variable, "value", _within(rng, variable))


def domain(rng, model):
    variable = _pick(rng, model, pyo.Var)
    yield from _set(variable, "domain", rng.choice([pyo.Reals, pyo.Integers, pyo.Binary]))


def activity(rng, model):
    kind = rng.choice([pyo.Constraint, pyo.Constraint, pyo.Block, Disjunct, Disjunction])
    if (chosen := _pick(rng, model, kind, lambda each: each.active)) is not None:
        chosen.deactivate()
        yield
        chosen.activate()


def new_row(rng, model):
    first, second = _output(rng, model), _output(rng, model)
    body = rng.choice([first, first + second, abs(first - second)])
    yield from _added(model, pyo.Constraint(expr=body <= _within(rng, first) + 30))


def rewritten_row(rng, model):
    row = _pick(rng, model, pyo.Constraint)
    before, (lower, body, upper) = row.expr, row.to_bounded_expression()
    body += 0.05 * _output(rng, model)
    row.set_value(body == upper if row.equality else (lower, body, upper))
    yield
    row.set_value(before)


def named_expression(rng, model):
    chosen = _pick(rng, model, pyo.Expression)
    yield from _set(chosen, "expr", chosen.expr + 0.05 * _output(rng, model))


def term_in_place(rng, model):
    chosen = _pick(rng, model, pyo.Expression, lambda each: isinstance(each.expr, SumExpression))
    before, chosen.expr.args[0] = (total := chosen.expr).args[0], 0.5 * chosen.expr.args[0]
    yield
    total.args[0] = before


def added_cost(rng, model):
    goal = _objective(model)
    before = goal.expr
    goal.expr += rng.uniform(-3, 3) * _output(rng, model)
    yield
    goal.expr = before


def sense(_, model):
    yield from _set(_objective(model), "sense", pyo.maximize)


def other_objective(rng, model):
    (before := _objective(model)).deactivate()
    cost = sum(rng.uniform(5, 20) * p for p in model.p.values())
    yield from _added(model, pyo.Objective(expr=cost))
    before.activate()


def suffix(_, model):
    if not hasattr(model, "dual"):
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        yield
        del model.dual


OF_NUMBERS = demand, demand, param, param, param, outside_param, bound, fixed_value
OF_STRUCTURE = (
    *(fixing, fixing, domain, activity, new_row, rewritten_row, named_expression, term_in_place),
    *(added_cost, sense, other_objective, suffix),
)


def random_edit(rng, model):
    """Make an edit, and return its generator."""
    while True:
        edit = rng.choice(rng.choice([OF_NUMBERS, OF_STRUCTURE]))(rng, model)
        for _ in edit:
            return edit


def hand_written(rng, curved=False, whole=False):
    """Params in all the places from which the reader draws conclusions."""
    m, other = pyo.ConcreteModel(), pyo.ConcreteModel()
    units, periods = range(4), range(2)

    def data(*sets, low, high):
        return pyo.Param(*sets, initialize=lambda *_: rng.uniform(low, high), mutable=True)

    m.elsewhere, other.price = [other], data(low=1, high=2)
    m.demand, m.top = data(periods, low=200, high=300), data(units, low=110, high=160)
    m.lin, m.quad = data(units, low=8, high=20), data(units, low=0.01 * curved, high=0.03 * curved)
    m.ramp, m.share, m.rate = (
        data(low=30, high=60),
        data(low=0.9, high=1),
        data(low=0.04, high=0.06),
    )
    m.p = pyo.Var(units, periods, bounds=lambda m, u, _: (0, m.top[u]))
    m.bought, m.net = pyo.Var(bounds=(0, 20), initialize=5), pyo.Var(periods)
    m.shed = pyo.Var(periods, bounds=(0, 1e9))
    m.bought.fix()
    m.supply = pyo.Expression(periods, rule=lambda m, t: sum(m.p[:, t]) + m.bought + m.shed[t])
    m.definition = pyo.Constraint(periods, rule=lambda m, t: m.net[t] == m.share * m.supply[t])
    m.balance = pyo.Constraint(periods, rule=lambda m, t: m.net[t] == m.demand[t])
    m.limits = pyo.Block()
    m.limits.ramps = pyo.Constraint(
        units, rule=lambda _, u: (-m.ramp, m.p[u, 1] - m.p[u, 0], m.ramp)
    )
    m.limits.alone = pyo.Constraint(expr=m.share * m.p[0, 0] <= 2 * m.ramp)
    m.limits.slack = pyo.Constraint(expr=m.p[1, 0] + m.p[2, 0] <= 1.6 * m.demand[0])
    m.limits.both_sides = pyo.Constraint(expr=m.p[1, 1] + m.p[2, 1] <= m.p[3, 1] + m.top[0])
    m.fuel = pyo.Expression(expr=sum(m.lin[u] * p + m.quad[u] * p**2 for (u, _), p in m.p.items()))
    cost = m.fuel + other.price * m.p[3, 0] + 90 * sum(m.shed[:])
    cost += pyo.Expr_if(m.ramp >= 25, 2 * m.p[2, 1], m.p[1, 1])
    if whole:
        m.on = pyo.Var(within=pyo.Binary)
        m.running = pyo.Constraint(expr=m.p[3, 1] <= m.top[3] * m.on)
        m.zone = Disjunction(expr=[[m.p[0, 1] <= m.ramp], [m.p[0, 1] >= 2 * m.ramp]])
        m.apart = Disjunction(expr=[[m.p[1, 0] >= m.p[2, 0] + m.ramp], [m.p[1, 0] <= m.share]])
        cost += 100 * m.on + m.on * m.p[0, 0] + 2 * abs(m.p[1, 1] - m.ramp)
    if whole and curved:
        cost += 30 * abs(pyo.sin(m.rate * m.p[2, 0]))
    m.cost = pyo.Objective(expr=cost)
    return m
