"""Runs a strategy's stages in turn: forecast, compile, solve, audit, clear."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame
from arb.clock.decisions import Decisions
from arb.clock.frames import no_contracts, timing_fields
from arb.clock.planning import Planner, actual_values
from arb.clock.sources import Progress, Sources, part_of, unwatched
from arb.clock.timing import usual_volumes
from arb.compiler.bounds import require_constant_rows
from arb.compiler.contracts import SIDES, read
from arb.compiler.program import Program
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import seconds
from arb.errors import AuditError, Fault, SolveError
from arb.settlement.audit import Breach, broken_contracts, broken_rules
from arb.settlement.orders import Orders, to_tick
from arb.settlement.settle import evaluated
from arb.solver.diagnose import explain_failure, lopsided_rule
from arb.solver.solve import Options, Solution, Unsolved, solve

_REPAIR = "what was contracted cannot be delivered: add a stage that repairs it, or an [imbalance] price"


@dataclass(frozen=True)
class Plan:
    """What one stage decided."""

    stage: Stage
    orders: list[Orders]
    held: dict[str, Field]  # all contracts, once its orders have cleared
    clawed_back: dict[str, Floats]  # by side
    variables: dict[str, Field]
    outputs: dict[str, Field]
    forecasts: dict[tuple[str, str], Floats]  # by market and forecast
    blocks: int
    branched: int


def run_stages(sources: Sources, strategy: Strategy, frame: Frame, progress: Progress = unwatched) -> list[Plan]:
    plans: list[Plan] = []
    for stage in strategy.stages:
        share = part_of(progress, 1 / len(strategy.stages))
        forecasting = 0.5 if stage.table.prices else 0.0
        held = plans[-1].held if plans else no_contracts(frame)
        planner = prepare_stage(sources, stage, frame, held, part_of(share, forecasting))
        plans.append(read_plan(planner, strategy, solve_stage(planner, strategy, part_of(share, 1 - forecasting))))
    return plans


def prepare_stage(
    sources: Sources, stage: Stage, frame: Frame, held: Mapping[str, Field], progress: Progress = unwatched
) -> Planner:
    if timing := stage.table.timing:

        def net_purchases(past: Frame) -> Floats:
            contracts = run_stages(sources, sources.spec.strategies[timing.of], past)[-1].held
            bought, sold = (contracts[side].summed_by("time", "battery") for side in SIDES)
            return np.asarray(bought - sold)

        asks = Decisions.of(stage, frame.axis, sources.data).asks()
        usual = usual_volumes(sources, timing, frame.axis, asks, net_purchases)
        frame = frame.with_values(timing_fields(usual, frame.axis))
    return Planner(sources, stage, frame, held, progress)


def solve_stage(planner: Planner, strategy: Strategy, progress: Progress = unwatched) -> Solution:
    sources, stage, program = planner.sources, planner.stage, planner.lowered.program
    solver = sources.spec.settings.solver
    options = Options(
        sources.threads, solver.relax, seconds(solver.time_limit) if solver.time_limit else None, progress
    )
    what = f"{stage.name} of '{strategy.name}'"
    require_constant_rows(program, what)
    try:
        return solve(program, options, planner.rounds())
    except Unsolved as failure:
        place = sources.spec.document.at("backtest", "strategies") if stage.place.document.built_in else stage.place
        hint = _REPAIR if stage.delivery else ""
        raise explain_failure(program, failure, what, place, hint) from None


def read_plan(planner: Planner, strategy: Strategy, solution: Solution) -> Plan:
    stage, frame, lowered, x = planner.stage, planner.frame, planner.lowered, solution.values
    decided = lowered.decisions(x)
    evaluate = Evaluator(stage.scope, lowered.program.frame.with_values(decided))
    clawed = Field.of([market in stage.table.clawback for market in frame.labels["market"]], "market").values
    kept = {key: held.values for key, held in planner.held.items()}
    kept |= {side: np.where(clawed, read(lowered.contracts.kept[side], x), kept[side]) for side in SIDES}
    limits = {market: planner.forecast(market, name) for market, name in stage.table.limit.items()}
    orders = list(_orders(planner, x, limits))
    new = _cleared(orders, planner)
    breaches = [*broken_rules(evaluate), *broken_contracts(frame, planner.held, kept, new, planner.products)]
    _refuse(breaches, lowered.program, f"{stage.name} of '{strategy.name}'")
    return Plan(
        stage=stage,
        orders=orders,
        held={key: Field(kept[key] + new[key], held.layout) for key, held in planner.held.items()},
        clawed_back={side: planner.held[side].values - kept[side] for side in SIDES},
        variables={key: decided[key] for key in lowered.variables},
        outputs={
            name: evaluated(stage.scope.outputs[name], evaluate)
            for name in stage.own_outputs
            if name in stage.scope.outputs
        },
        forecasts={(market, name): limits[market] for market, name in stage.table.limit.items()}
        | {(market, name): planner.forecast_when_decided(market) for market, name in stage.table.prices.items()},
        blocks=solution.blocks,
        branched=solution.branched,
    )


def _orders(planner: Planner, solution: Floats, limits: Mapping[str, Floats]) -> Iterator[Orders]:
    frame, contracts = planner.frame, planner.lowered.contracts
    for market in planner.stage.table.trade:
        decided, product = planner.decisions.time_for(market), planner.products[market]
        limit = to_tick(limits[market]) if market in limits else np.full(len(frame.axis), np.nan)
        sides = SIDES[1:] if market in frame.labels["service"] else SIDES
        for side, columns in zip(sides, contracts.new_in(market, frame), strict=True):
            steps = [(read(columns, solution), limit)]
            if market in planner.curves:
                steps = planner.curves[market].steps(
                    side, read(contracts.curves[market][side], solution)[:, :, 0, 0, 0]
                )
            yield from (Orders(market, side, volume, price, decided, product) for volume, price in steps)


def _cleared(orders: Iterable[Orders], planner: Planner) -> dict[str, Floats]:
    """Where a window only looks ahead no auction has run, so an order stays as planned: a curve's, if at any price."""
    frame, new = planner.frame, {key: np.zeros_like(held.values) for key, held in planner.held.items()}
    for order in orders:
        planned = np.isnan(order.limit) | (order.market not in planner.curves)
        clears = np.where(frame.axis.committed, order.clears(actual_values(frame, order.market)), planned)
        volume = order.volume * clears[:, None]
        if order.market in frame.labels["service"]:
            new["reserve"][:, :, 0, frame.labels["service"].index(order.market), 0, 0] += volume
        else:
            new[order.side][:, :, frame.labels["market"].index(order.market), 0, 0, 0] += volume
    return new


def _refuse(breaches: list[Breach], program: Program, what: str) -> None:
    for breach in breaches:
        if source := lopsided_rule(program, breach.rule):
            message = f"the solver cannot keep this rule in {what} {breach.detail}"
            raise SolveError(source.fault(message, "its factors differ by over a million times; bring them closer"))
    if breaches:
        fix = "this is a bug in arb, and no result was kept; please report it with the spec"
        raise AuditError(*(Fault(f"the plan of {what} breaks '{b.rule}' {b.detail}", fix) for b in breaches))
