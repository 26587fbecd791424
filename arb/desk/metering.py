"""What the meter says of some periods, in place of what delivery worked out for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_BATTERY, Field, Frame
from arb.bidding.decision import as_known
from arb.bidding.safety import LEVEL_NOISE
from arb.bidding.unmetered import following_contracts
from arb.clock.clock import Clock
from arb.desk.records import Measurement
from arb.desk.schedules import as_delivered
from arb.dsl.inputs import SIDES
from arb.dsl.times import HOUR
from arb.journal.entries import Expectation
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.view.frames import zero_variables


@dataclass(frozen=True)
class Metered:
    """By period and battery. NaN where no reading says."""

    energy: Floats  # MWh taken, where readings cover the whole period
    level: Floats  # the period's last, as a share of capacity
    left: Floats  # the share of the period that follows that reading

    @classmethod
    def of(cls, readings: Sequence[Measurement], starts: Ints, step: int, batteries: Sequence[str]) -> "Metered":
        energy, level, left = np.full((3, len(starts), len(batteries)), np.nan)
        for column, battery in enumerate(batteries):
            own = [each for each in readings if each.battery == battery]
            energy[:, column] = _energy([each for each in own if each.kind == "power"], starts, step)
            for each in sorted((each for each in own if each.kind == "level"), key=lambda each: each.end):
                if 0 <= (period := (each.end - 1 - starts[0]) // step) < len(starts):
                    level[period, column], left[period, column] = each.value, (starts[period] + step - each.end) / step
        return cls(energy, level, left)


def _energy(readings: Sequence[Measurement], starts: Ints, step: int) -> Floats:
    spans = np.array([(each.start, each.end) for each in readings], dtype=np.int64).reshape(-1, 2)
    edges = np.union1d(np.append(starts, starts[-1] + step), spans.clip(starts[0], starts[-1] + step))
    power = np.full(len(edges) - 1, np.nan)
    for each, (first, stop) in zip(readings, edges.searchsorted(spans), strict=True):
        power[first:stop] = each.value
    return np.asarray(np.add.reduceat(power * np.diff(edges) / HOUR, edges.searchsorted(starts)))


@dataclass(frozen=True)
class Plant:
    """The battery's own terms on some periods that were delivered, by period and battery."""

    evaluate: Evaluator

    @classmethod
    def of(cls, clock: Clock, state: State, elements: Ints, now: int) -> "Plant":
        scopes = [view.stage.scope for view in clock.views]
        unplanned = {key: zero for scope in scopes for key, zero in zero_variables(scope, clock.frame).items()}
        values = {**unplanned, **state.planned, **state.variables}
        whole = as_known(clock.knowledge, clock.frame, now).with_values(values)
        frame = whole.on(whole.axis.take(elements, final=True), elements)
        return cls(Evaluator(clock.knowledge.strategy.delivery.scope, frame))

    @property
    def frame(self) -> Frame:
        return self.evaluate.frame

    def __getitem__(self, name: str) -> Floats:
        value = self.evaluate(self.evaluate.scope.built_in(name))
        return np.array(Field(self.frame.spread(value, BY_BATTERY)).by("time", "battery"))

    def key(self, name: str) -> str:
        scope = self.evaluate.scope
        return scope.variables[scope.built_in(name).name].key

    def taking(self, net: Floats) -> "Plant":
        return Plant(Evaluator(self.evaluate.scope, self.frame.with_values({self.key("net"): by_battery(net)})))

    @property
    def gain(self) -> Floats:
        """What the store gains in each period, self-discharge aside."""
        return self["stored"] - self["released"]


def by_battery(values: Floats) -> Field:
    return Field.of(values, "battery", grain="time")


def as_metered(
    clock: Clock, journal: Journal, elements: Ints, metered: Metered, start: Floats, now: int
) -> Expectation:
    """The schedule of these elements, from the level `start`. A period without a reading followed its contracts."""
    state = journal.latest
    plant = Plant.of(clock, state, elements, now)
    net = metered.energy - plant["called_in"] + plant["called_out"]  # the meter counts what reserves move, too
    if np.isnan(net).any():
        scratch = Journal(clock.frame)
        scratch.append(*journal.entries)
        following_contracts(clock, scratch, elements, now)
        followed = scratch.latest.variables[plant.key("net")].by("time", "battery")[elements]
        net = np.where(np.isnan(net), _between_levels(plant, followed, metered), net)
    bought, sold = (state.contracts[side].summed_by("time", "battery")[elements] for side in SIDES)
    measured = {plant.key("net"): net, plant.key("soc"): _levels(plant.taking(net), metered, start)}
    if imbalance := clock.views[-1].imbalance:
        measured[imbalance.key] = net - (bought - sold)
    estimate = as_delivered(state, elements, now)
    held: dict[str, Field] = {
        side: Field(state.contracts[side].values[elements], state.contracts[side].layout) for side in SIDES
    }
    return replace(
        estimate,
        planned={**estimate.planned, **held},
        variables={**estimate.variables, **{key: by_battery(values) for key, values in measured.items()}},
        undelivered={kind: volume for kind, volume in estimate.undelivered.items() if kind not in SIDES},
        is_linked=True,
    )


def _between_levels(plant: Plant, followed: Floats, metered: Metered) -> Floats:
    """Levels at both ends of a period show what it did, where they are further from its contracts than noise."""
    capacity = plant["capacity"]
    after = np.where(metered.left == 0, metered.level, np.nan) * capacity
    before = np.vstack([np.full_like(after[0], np.nan), after[:-1]])
    surplus = after - plant["retention"] * before - plant.taking(followed).gain
    traded_gain = after - plant["retention"] * before - plant.taking(np.zeros_like(followed)).gain
    shown = np.where(
        traded_gain > 0, traded_gain / plant["charge_efficiency"], traded_gain * plant["discharge_efficiency"]
    )
    return np.where(np.abs(surplus) > LEVEL_NOISE * capacity, shown, followed)


def _levels(plant: Plant, metered: Metered, start: Floats) -> Floats:
    """MWh at each period's end: from the latest reading, moved on by what was delivered since."""
    capacity, retention, gain = plant["capacity"], plant["retention"], plant.gain
    measured = metered.level * capacity + metered.left * gain
    levels, level = np.empty_like(gain), start * capacity[0]
    for period in range(len(gain)):
        level = np.where(np.isnan(measured[period]), retention[period] * level + gain[period], measured[period])
        levels[period] = level = level.clip(0, capacity[period])
    return levels
