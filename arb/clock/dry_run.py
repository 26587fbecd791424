"""Compiles every stage without solving it, to find the faults that only show on data."""

import numpy as np

from arb.clock.frames import no_contracts, timing_fields
from arb.clock.planning import Planner
from arb.clock.preparation import Prepared
from arb.compiler.big_m import require_bounds, require_modest_m
from arb.compiler.bounds import fold, require_constant_rows
from arb.compiler.contracts import Freedom
from arb.compiler.lowering import lower
from arb.errors import DataError, Fault, SpecError


def compile_all(prepared: Prepared) -> None:
    """Actual prices stand in for forecasts, and no stage inherits anything."""
    spec, faults = prepared.sources.spec, list[Fault]()
    nothing = np.zeros((len(prepared.frame.axis), len(prepared.frame.scale)))
    frame = prepared.frame.with_values(timing_fields(nothing, prepared.frame.axis))
    for strategy in spec.strategies.values():
        for stage in strategy.stages:
            planner, table = Planner(prepared.sources, stage, frame, no_contracts(frame)), stage.table
            freedom = Freedom(planner.held, planner.products, tuple(table.trade), recourse=tuple(table.recourse))
            try:
                program = lower(stage, planner.frame_on({}), freedom).program
                require_bounds(folded := fold(program))
                require_modest_m(folded)
                if stage is strategy.stages[0] and not table.prices:
                    require_constant_rows(program, f"{stage.name} of '{strategy.name}'")
            except (SpecError, DataError) as error:
                faults += error.faults
    if faults:
        raise SpecError(*faults)
