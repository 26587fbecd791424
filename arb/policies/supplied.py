"""A policy for a plan that was found elsewhere, such as a model that a user has changed and solved."""

from dataclasses import dataclass

import numpy as np

from arb.journal.state import State
from arb.policies.model import Model
from arb.policies.plan_audit import audit_plans
from arb.policies.plans import plan_of
from arb.policies.policy import Plan, Policy
from arb.policies.workings import Workings
from arb.view.decisions import Events
from arb.view.sources import Progress
from arb.view.view import View


@dataclass(frozen=True)
class Supplied:
    """`solved` has its values filled in. It was compiled on the state that the earlier events leave."""

    solved: Model
    usual: Policy  # for the stage's other events

    @property
    def workings(self) -> Workings:
        return self.usual.workings

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        self.usual.prepare(coming, view, progress)

    def decide(self, events: Events, state: State, view: View) -> Plan:
        own, plan = self.solved.events.number, Plan()
        if (is_wanted := np.isin(own, events.number)).any():
            audit_plans(self.solved, is_wanted, self.workings)
            plan += plan_of(self.solved, np.flatnonzero(is_wanted), self.workings)
        if len(others := events.take(~np.isin(events.number, own))):
            plan += self.usual.decide(others, state, view)
        return plan

    def finish(self) -> None:
        self.usual.finish()
