"""Running one engine of the default method by itself, and reading the plan."""

import pommel as pm
from pommel.methods.auto.plan import plan
from pommel.problems.model import Model, folded_model, state_of, structure_of


class Only(pm.methods.Method):
    """The given engine, with no other behind it."""

    def __init__(self, engine):
        self.engine = engine

    def check(self, model):
        pass

    def iterate(self, model, start):
        return self.engine.iterate(structure_of(model), start, state_of(model))


def planned(problem):
    """The engines that take a problem, the first choice first."""
    return [offer.engine for offer in plan(structure_of(folded_model(Model(problem))))]
