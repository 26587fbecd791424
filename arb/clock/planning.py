"""Compiles one stage on what it may know and change."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.arrays.field import Field, Frame
from arb.clock.decisions import ALL_RUNS, Decisions
from arb.clock.frames import feed_fields
from arb.clock.outlook import forecast_on_axis, scenario_errors
from arb.clock.sources import Progress, Sources, part_of, unwatched
from arb.compiler.contracts import Freedom
from arb.compiler.lowering import Lowered, lower
from arb.compiler.program import Round
from arb.dsl.inputs import IMBALANCE
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Stage
from arb.settlement.orders import Curve, product_mean


@dataclass(frozen=True)
class Planner:
    """`frame` has the prices and series that count as actual, and `held` the contracts of earlier stages."""

    sources: Sources
    stage: Stage
    frame: Frame
    held: Mapping[str, Field]
    progress: Progress = unwatched
    runs: range = ALL_RUNS  # of a stage that repeats; what earlier ones would have committed is closed

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions.of(self.stage, self.frame.axis, self.sources.data)

    @cached_property
    def products(self) -> dict[str, Ints]:
        """By market, the element at which each element's product starts."""
        axis, feeds = self.frame.axis, self.sources.data.feeds
        groups = {
            n: Groups.where_changes(axis.window, feeds[n].product[axis.position])
            for n in self.sources.spec.settings.traded
        }
        return {name: products.first[products.of] for name, products in groups.items()}

    def forecast(self, market: str, name: str, run: int = 0, windows: Flags | None = None, share: float = 0) -> Floats:
        """The forecast of each product's price."""
        asks, progress = self.decisions.asks(run), part_of(self.progress, share)
        return product_mean(
            forecast_on_axis(self.sources, name, self.frame.axis, asks, windows, progress), self.products[market]
        )

    @cached_property
    def forecasts_by_run(self) -> dict[int, dict[str, Floats]]:
        runs, prices = self.decisions.runs(self.runs), self.stage.table.prices
        return {
            run: {m: self.forecast(m, name, run, windows, 1 / len(runs) / len(prices)) for m, name in prices.items()}
            for run, windows in runs
        }

    @cached_property
    def outlook(self) -> dict[str, Floats]:
        """By market, the prices that the first run plans on instead of the actual ones."""
        table = self.stage.table
        forecasts = next(iter(self.forecasts_by_run.values()))
        if not table.scenarios:
            return forecasts
        errors = scenario_errors(self.sources, table.prices, self.frame.axis, self.decisions.asks(), table.scenarios)
        return {m: prices[:, None] + product_mean(errors[m], self.products[m]) for m, prices in forecasts.items()}

    def frame_on(self, outlook: Mapping[str, Floats]) -> Frame:
        """The frame with these prices. A feed that cannot sway the stage is zero where it is not known at all."""
        spec, frame, scenarios = self.sources.spec, self.frame, self.stage.table.scenarios
        feeds = self._actual | dict(outlook)
        if scenarios:
            frame = replace(
                frame, labels={**frame.labels, "scenario": tuple(str(n + 1) for n in range(scenarios.count))}
            )
            shape = (len(frame.axis), scenarios.count)
            feeds |= {name: np.broadcast_to(feeds[name].reshape(shape[0], -1), shape) for name in spec.settings.traded}
        return frame.with_values(feed_fields(spec, feeds))

    @cached_property
    def _actual(self) -> dict[str, Floats]:
        spec = self.sources.spec
        feeds = {key: actual_values(self.frame, key) for key in (*spec.priced, *spec.series)}
        if missing := {key for key, values in feeds.items() if np.isnan(values).any()}:
            feeds |= {key: np.nan_to_num(feeds[key]) for key in missing - stage_reads(self.stage, spec.settings).all}
        return feeds

    @cached_property
    def curves(self) -> dict[str, Curve]:
        frame = self.frame_on(self.outlook) if self.stage.table.curve else self.frame
        return {
            market: Curve.over(
                frame.pick(frame.values["price"], market, "market").values.reshape(len(frame.axis), -1), steps
            )
            for market, steps in self.stage.table.curve.items()
        }

    @cached_property
    def lowered(self) -> Lowered:
        table, bands = self.stage.table, {market: curve.bands for market, curve in self.curves.items()}
        closed = {m: self.decisions.run_before(gate) < self.runs.start for m, gate in self.decisions.gates.items()}
        trade, clawback, recourse = tuple(table.trade), tuple(table.clawback), tuple(table.recourse)
        freedom = Freedom(self.held, self.products, trade, clawback, recourse, bands, closed)
        return lower(self.stage, self.frame_on(self.outlook), freedom)

    def rounds(self) -> list[Round]:
        """For a stage that repeats: each run's objective, and the columns that it commits."""
        decisions, lowered = self.decisions, self.lowered
        if not decisions.every:
            return []
        program, axis, runs = lowered.program, self.frame.axis, decisions.runs(self.runs)
        deadline = np.maximum(np.max(list(decisions.gates.values()), axis=0), axis.time)
        due = np.full(len(program.cost), np.iinfo(np.int64).max)
        for family in program.columns:
            if family.role == "variable" and family.layout.grain == "time":
                due[family.numbers] = decisions.run_before(deadline[family.element], family.element)
        for market, gate in decisions.gates.items():
            for columns in lowered.contracts.new_in(market, program.frame):
                element, battery = np.nonzero(columns >= 0)
                due[columns[element, battery]] = decisions.run_before(gate)[element]
        due[~axis.committed[program.element]] = np.iinfo(np.int64).max
        rounds, is_open = [], np.ones(len(due), dtype=bool)
        for run, windows in runs:
            commits = is_open & (due <= run) & windows[program.window]
            rounds.append(Round(lowered.cost_on(self.frame_on(self.forecasts_by_run[run])), commits))
            is_open = is_open & ~commits
        return rounds

    def forecast_when_decided(self, market: str) -> Floats:
        """Each element's forecast in the run that committed it."""
        gate = self.decisions.gates.get(market, np.min([*self.decisions.gates.values()], axis=0))
        run, values = self.decisions.run_before(gate), np.zeros(len(self.frame.axis))
        for number, forecasts in self.forecasts_by_run.items():
            values[run == number] = forecasts[market][run == number]
        return values


def actual_values(frame: Frame, feed: str) -> Floats:
    for dim, key in (("market", "price"), ("service", "reserve_price")):
        if feed in frame.labels[dim]:
            return frame.pick(frame.values[key], feed, dim).values.ravel()
    return frame.values["imbalance_price" if feed == IMBALANCE else feed].values.ravel()
