"""Compiles every stage without solving it, to find the faults that only show on data."""

from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.contracts import actual_values, no_contracts
from arb.arrays.field import Frame
from arb.clock.preparation import Prepared
from arb.compiler.big_m import require_bounds, require_modest_m
from arb.compiler.bounds import broken_constants, fold
from arb.compiler.contracts import Freedom
from arb.compiler.lowering import lower, require_data
from arb.dsl.spec import Spec
from arb.dsl.strategies import Stage, Strategy
from arb.errors import DataError, Fault, SpecError
from arb.policies.timing import timing_fields
from arb.view.frames import feed_fields, products_of


def compile_all(prepared: Prepared) -> None:
    """Actual prices stand in for forecasts, and no stage inherits anything."""
    spec, faults = prepared.sources.spec, list[Fault]()
    nothing = np.zeros((len(prepared.frame.axis), len(prepared.frame.scale)))
    frame = prepared.frame.with_values(timing_fields(nothing, prepared.frame.axis))
    products = {name: products_of(prepared.sources.data, frame.axis, name) for name in spec.settings.traded}
    for strategy in spec.strategies.values():
        for stage in strategy.stages:
            table, scenarios = stage.table, stage.table.scenarios
            own = frame if not scenarios else _with_scenarios(frame, spec, scenarios.count)
            freedom = Freedom(
                no_contracts(frame),
                products,
                tuple(table.trade),
                recourse=tuple(table.recourse),
                repairs=stage.delivery,
            )
            try:
                require_data(stage.scope, own)
                if table.value:
                    _read_physics(prepared, strategy, stage)
                    continue
                program = lower(stage, own, freedom).program
                require_bounds(folded := fold(program))
                require_modest_m(folded)
                if stage is strategy.stages[0] and not table.prices and not frame.axis.carries_state:
                    for _, broken in broken_constants(program, f"{stage.name} of '{strategy.name}'"):
                        raise broken
            except (SpecError, DataError) as error:
                faults += error.faults
    if faults:
        raise SpecError(*faults)


def _read_physics(prepared: Prepared, strategy: Strategy, stage: Stage) -> None:
    """As a value function does. These imports load the solver, which no other check needs."""
    from arb.clock.backtest import clock_of
    from arb.policies.value.bidder import first_stretch
    from arb.policies.value.prices import Prices

    view = clock_of(prepared, strategy).trading[-1]
    _ = first_stretch(view, Prices(prepared.sources, stage)).outlook


def _with_scenarios(frame: Frame, spec: Spec, count: int) -> Frame:
    def feed(key: str) -> Floats:
        values = actual_values(frame, key)
        return np.broadcast_to(values[:, None], (len(values), count)) if key in spec.settings.traded else values

    labels = {**frame.labels, "scenario": tuple(str(n + 1) for n in range(count))}
    return replace(frame, labels=labels).with_values(feed_fields(spec, feed))
