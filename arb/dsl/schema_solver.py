"""The table that says how models are solved."""

from typing import Annotated, Literal

from pydantic import Field

from arb.dsl import fields as f
from arb.dsl.fields import Table


class Solver(Table):
    """How models are solved."""

    name: Literal[
        "highs", "gurobi", "cplex", "xpress", "copt", "scip", "cbc", "glpk", "mosek", "mindopt", "knitro", "cuopt"
    ] = "highs"
    """The solver for blocks that need branching, by linopy's name for it. Only HiGHS comes with arb."""
    relax: bool = True
    """Solve relaxed first, and branch only where that is not proven exact. False solves the literal MILP."""
    gap: Annotated[float, Field(ge=0, le=1)] | None = None
    """The share by which a plan may miss its optimum. By default none, or with `lot_mw` what a short search reaches."""
    time_limit: f.PositiveSpan | None = None
    """For each independent block of a model. Its best plan so far is then kept, with a warning that states the gap."""
