"""Why some days earned what they did.

From the plan, one thing at a time is replaced by what happened: the volumes, the manual trades, and then delivery.
Each step is settled by the spec's own cash terms, so the parts add up.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.contracts import actual_values
from arb.arrays.field import Field
from arb.bidding.decision import DAYS_BACK
from arb.bidding.products import Order, volume_of_a_megawatt
from arb.desk import findings
from arb.desk.earnings import Earnings
from arb.desk.foresight import with_foresight
from arb.desk.metering import Metered, Plant, by_battery
from arb.desk.reach import first_day_paid
from arb.desk.records import Fill
from arb.desk.replay import Replay
from arb.desk.results import Lot
from arb.desk.schedules import as_delivered
from arb.desk.session import Session
from arb.dsl.inputs import IMBALANCE, SIDES, SITE_CONTRACTS
from arb.dsl.scope import names_under
from arb.dsl.times import HOUR, date_of
from arb.errors import ArbError, Caveat, DataError, Fault
from arb.journal.entries import Expectation, Fills, Nomination
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.settlement.fills import contracts_of

_NOISE = 1e-3  # of a battery's volumes


@dataclass(frozen=True)
class Difference:
    """A product that did not trade as the published prices say. Its order's `mw` is what they clear."""

    product: Order
    filled: float
    published: float | None
    paid: float | None


@dataclass(frozen=True)
class Reconciliation:
    """Arrays go by period, and powers and levels by battery too."""

    time: Ints
    day: Ints
    planned: Floats
    gap: Mapping[str, Floats]
    planned_mw: Floats
    delivered_mw: Floats
    level: Floats  # MWh at each period's end
    foresight: float | None
    differences: Sequence[Difference]
    warnings: Sequence[Caveat]


def reconcile(session: Session, first: int, last: int) -> Reconciliation:
    days = session.days()
    if not days or last < days[0] or first >= days[1] + session.window_days:
        held = f"its days run from {date_of(days[0])} to {date_of(days[1])}" if days else "`arb desk bid` begins it"
        asked = f"{date_of(first)} to {date_of(last)}" if first < last else date_of(first)
        raise DataError(Fault(f"the journal has nothing for {asked}", held, "--date"))
    first, notes = max(first, days[0]), []
    if last > (latest := max(days[1] + session.window_days - 1, session.day_of(session.now) - 1)):
        last = latest
        notes.append(Caveat("not_over", f"the journal has nothing after {date_of(last)}, so the days end there"))
    shows = first_day_paid(session.strategy, session.window(first), first)
    end = session.backtest_end
    through = max(last, min(days[1], last + DAYS_BACK, end if end is not None and last <= end else days[1]))
    # The last periods may be metered only after the day, once their prices are published.
    replay = Replay(session, through, session.start_of(last + 2), shows)
    found = _Steps(replay, replay.periods.between(session.start_of(first), session.start_of(last + 1))).result()
    return replace(found, warnings=[*notes, *found.warnings])


@dataclass(frozen=True)
class _Steps:
    replay: Replay
    elements: Ints

    def result(self) -> Reconciliation:
        replay, axis = self.replay, self.replay.frame.axis
        self._require_prices()
        results, earnings = replay.results, self._earnings
        published = [self._as_published(lot) for lot in results.lots]
        own = [(results.settled(lot), lot.published.price) for lot in results.lots]
        own += [self._reported(fill) for fill in results.reported if fill.orders]
        manual = [self._reported(fill) for fill in results.reported if not fill.orders]
        cleared = [replace(fills, price=expected) for fills, expected in own]
        traded = [*cleared, *(replace(fills, price=expected) for fills, expected in manual)]

        as_planned = self._as_contracted(published)
        steps = [earnings.by_term(as_planned, _of_batteries(published), imbalance=False)]
        steps += [
            earnings.by_term(self._as_contracted(f), _of_batteries(f), imbalance=False) for f in (cleared, traded)
        ]
        steps.append(earnings.by_term(self._state(self._delivered, traded), _of_batteries(traded)))
        wear = [self._total(cash, is_wear=True) for cash in steps]
        rest = [self._total(cash, is_wear=False) for cash in steps]
        gap = {
            "volume": rest[1] - rest[0],
            "price": self._beyond(own),
            "manual": rest[2] - rest[1] + self._beyond(manual),
            "imbalance": (rest[3] - rest[2]) * ~self._is_unavailable,
            "availability": (rest[3] - rest[2]) * self._is_unavailable,
            "wear": wear[3] - wear[0],
        }
        planned_net, plant = self._net(published)[self.elements], self._plant
        end_level = plant["soc"][-1] + (plant.taking(planned_net).gain - plant.gain).sum(axis=0)
        foresight, notes = self._foresight(
            (end_level / plant["capacity"][-1]).clip(plant["soc_min"][-1], plant["soc_max"][-1])
        )
        return Reconciliation(
            axis.time[self.elements],
            axis.day[self.elements],
            rest[0] + wear[0],
            gap,
            planned_net * HOUR / axis.step,
            plant["net"] * HOUR / axis.step,
            plant["soc"],
            foresight,
            list(self._differences()),
            [*self._warnings(plant["net"] - self._net(traded)[self.elements]), *notes],
        )

    @cached_property
    def _earnings(self) -> Earnings:
        return Earnings(self.replay.knowledge, self.replay.frame, self.elements)

    @cached_property
    def _plant(self) -> Plant:
        return Plant.of(self.replay.clock, self.replay.journal.latest, self.elements, self.replay.until)

    @cached_property
    def _delivered(self) -> Expectation:
        return as_delivered(self.replay.journal.latest, self.replay.frame.axis.delivered, self.replay.until)

    @cached_property
    def _end(self) -> int:
        return int(self.replay.frame.axis.time[self.elements[-1]]) + self.replay.frame.axis.step

    def _is_within(self, trade: Order | Fill) -> bool:
        return bool(self.replay.frame.axis.time[self.elements[0]] <= trade.start < self._end)

    def _as_published(self, lot: Lot) -> Fills:
        volume = lot.published.volume.copy()
        for each, (rows, column) in zip(lot.booked, lot.cells, strict=True):
            volume[rows, column] *= not self.replay.results.is_dropped(each)
        return replace(lot.published, volume=volume)

    @cached_property
    def _lot_of(self) -> dict[str, Lot]:
        return {each.id: lot for lot in self.replay.results.lots for each in lot.booked}

    def _reported(self, fill: Fill) -> tuple[Fills, Floats]:
        """With the prices that its orders have as published. NaN stands for the market's."""
        fills = self.replay.results.as_entry(fill, np.nan if fill.price is None else fill.price)
        expected = np.full(len(self.replay.frame.axis), np.nan)
        for lot in (self._lot_of[name] for name in fill.orders if name in self._lot_of):
            expected[lot.published.elements] = lot.published.price
        return fills, expected[fills.elements]

    def _beyond(self, traded: Sequence[tuple[Fills, Floats]]) -> Floats:
        """What fills earn at their own prices, beyond what they do at the expected ones."""
        frame = self.replay.frame
        earned = np.zeros(len(frame.axis))
        for fills, expected in traded:
            market, elements = fills.ticket.market, fills.elements
            expected = np.where(np.isnan(expected), actual_values(frame, market)[elements], expected)
            volume = fills.volume.sum(axis=1) * (1 if fills.ticket.side == "sell" else -1)
            if market in frame.labels["service"]:
                quoted = frame.pick(frame.values["quoted_hours"], market, "service").by("time")[elements]
                volume = volume * frame.axis.step / HOUR / quoted
            earned[elements] += np.nan_to_num(fills.price - expected) * volume
        return earned[self.elements]

    def _net(self, fills: Sequence[Fills]) -> Floats:
        contracts = contracts_of(self.replay.frame, _of_batteries(fills))
        bought, sold = (contracts[side].summed_by("time", "battery") for side in SIDES)
        return np.asarray(bought - sold)

    def _state(self, schedule: Expectation, fills: Sequence[Fills]) -> State:
        journal = Journal(self.replay.frame)
        site = {kind: volume for kind, volume in schedule.planned.items() if kind in SITE_CONTRACTS}
        journal.append(schedule, Nomination(schedule.elements, schedule.at, 0, site))
        journal.append(*filter(None, [self.replay.results.site_contract(fills)]))
        return journal.latest

    def _as_contracted(self, fills: Sequence[Fills]) -> State:
        """The batteries deliver just these fills."""
        real = self._delivered
        net = self._net(fills)[real.elements]
        variables = {**real.variables, **self._planned_wear, self._plant.key("net"): by_battery(net)}
        if imbalance := self.replay.clock.views[-1].imbalance:
            variables[imbalance.key] = by_battery(np.zeros_like(net))
        return self._state(replace(real, variables=variables, undelivered={}), fills)

    @cached_property
    def _wear_terms(self) -> set[str]:
        return {
            name for name, rule in self.replay.session.strategy.scope.cash.items() if rule.meaning.category == "wear"
        }

    @cached_property
    def _wear_variables(self) -> dict[str, str]:
        """By key, those that no meter shows, such as the depth of each cycle."""
        scope = self.replay.session.strategy.scope
        names = names_under(scope, (scope.cash[name].term for name in self._wear_terms))
        keys = {variable.key: name for name, variable in scope.variables.items() if name in names}
        return {key: name for key, name in keys.items() if key not in map(self._plant.key, ("net", "soc"))}

    @cached_property
    def _planned_wear(self) -> dict[str, Field]:
        """Those variables as the last plans had them. On paper, only delivery ever changes them."""
        replay = self.replay
        if not self._wear_variables or not replay.is_live:
            return {}
        journal = Journal(replay.frame)
        journal.append(
            self._delivered, *replay.schedules.entries((each.plan for each in replay.results.decisions), 0, 0)
        )
        planned = as_delivered(journal.latest, self._delivered.elements, replay.until).variables
        return {key: planned[key] for key in self._wear_variables}

    def _total(self, cash: Mapping[str, Floats], is_wear: bool) -> Floats:
        own = (amounts for name, amounts in cash.items() if (name in self._wear_terms) == is_wear)
        return np.asarray(sum(own, np.zeros(len(self.elements))))

    @cached_property
    def _is_unavailable(self) -> Flags:
        """The periods of an outage, and those in which a reserve could not be held."""
        is_out = (self._plant["availability"] < 1).any(axis=1)
        unheld = self.replay.journal.latest.undelivered.get("reserve")
        return np.asarray(is_out | (unheld.summed_by("time")[self.elements] > 0 if unheld else False))

    def _foresight(self, end_level: Floats) -> tuple[float | None, list[Caveat]]:
        try:
            return with_foresight(self.replay, self.elements, end_level), []
        except ArbError as error:  # the reconciliation itself is sound, and must not be lost to this
            return None, [Caveat("no_foresight", f"what the forecast cost is not known: {error.faults[0].message}")]

    def _require_prices(self) -> None:
        replay, data = self.replay, self.replay.session.sources.data
        trades: list[Order | Fill] = [each.order for lot in replay.results.lots for each in lot.booked]
        for trade in filter(self._is_within, [*trades, *replay.results.reported]):
            position = replay.frame.axis.position[replay.periods.between(trade.start, trade.end)]
            if np.isnan(data.feeds[trade.market].value[position]).any():
                origin = data.origins[trade.market]
                message = f"{origin.label} lacks {data.timeline.calendar.text(trade.start)}, which was traded"
                raise DataError(Fault(message, "update the file, then reconcile again", origin.files[-1][0]))

    def _differences(self) -> Iterator[Difference]:
        results, frame = self.replay.results, self.replay.frame
        # By product: the MW and their worth as published, and the same as filled.
        sums: dict[Order, Floats] = defaultdict(lambda: np.zeros(4))
        for lot in results.lots:
            size, both = volume_of_a_megawatt(frame, lot.ticket.market), (self._as_published(lot), results.settled(lot))
            for each, (rows, column) in zip(lot.booked, lot.cells, strict=True):
                traded = [(fills.volume[rows[0], column] / size, np.nan_to_num(fills.price[rows[0]])) for fills in both]
                product = replace(each.order, mw=0, limit=None, step=0, of_curve=False)
                sums[product] += [amount for power, price in traded for amount in (power, power * price)]
        for fill in results.reported:
            product = Order(fill.start, fill.end, fill.battery, fill.market, fill.side, 0, None)
            sums[product][2:] += fill.mw, fill.mw * (fill.price or 0)
        for product in sorted(filter(self._is_within, sums), key=lambda each: each.start):
            power, worth, filled, paid = sums[product].tolist()
            if abs(power - filled) > 1e-6 or abs(worth - paid) > 1e-4:
                prices = worth / power if power else None, paid / filled if filled else None
                yield Difference(replace(product, mw=power), filled, *prices)

    def _warnings(self, deviation: Floats) -> Iterator[Caveat]:
        replay, session, axis = self.replay, self.replay.session, self.replay.frame.axis
        time, text, data = axis.time[self.elements], session.calendar.text, session.sources.data
        yield from replay.results.warnings()
        if self._end > session.now:
            yield Caveat("not_over", f"delivery runs until {text(self._end)}; what is to come counts as expected")
        yield from findings.without_result(session, [b for b in replay.results.awaiting() if self._is_within(b.order)])
        yield from findings.idle_days(replay, np.unique(axis.day[self.elements]).tolist())
        deviates = (np.abs(deviation) > _NOISE * replay.frame.scale).any(axis=1)
        has_price = (
            ~np.isnan(data.feeds[IMBALANCE].value[axis.position[self.elements]])
            if session.settings.imbalance
            else np.False_
        )
        if (unpriced := deviates & ~has_price).any():
            lack = (
                "the imbalance price lacks that time"
                if session.settings.imbalance
                else "the spec has no [imbalance] price"
            )
            energy, first = np.abs(deviation[unpriced]).sum(), text(time[unpriced][0])
            amount = f"{energy:,.3f} MWh differ from the contracts, first at {first}"
            yield Caveat("unpriced_imbalance", f"{amount}; they count as free, since {lack}")
        for key in sorted(replay.knowledge.felt & session.sources.spec.series.keys()):
            if len(missing := time[np.isnan(data.feeds[key].value[axis.position[self.elements]])]):
                yield Caveat(
                    "late_data", f"{data.origins[key].label} lacks {text(missing[0])}; what the plans took stands in"
                )
        if not replay.is_live:
            return
        readings = session.store.readings(int(time[0]), self._end)
        metered = Metered.of(readings, time, axis.step, replay.frame.labels["battery"])
        if (unmetered := (np.isnan(metered.energy) & np.isnan(metered.level)).any(axis=1)).any():
            count = f"{unmetered.sum()} of {len(time)} periods have no meter reading, first {text(time[unmetered][0])}"
            yield Caveat("unmetered", f"{count}; they are taken to have followed the contracts")
        if self._wear_variables and deviates.any():
            names = ", ".join(self._wear_variables.values())
            yield Caveat("unmetered_wear", f"no meter shows {names}, so that part of the wear follows the contracts")


def _of_batteries(fills: Sequence[Fills]) -> list[Fills]:
    return [each for each in fills if not each.ticket.of_site]
