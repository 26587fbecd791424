"""Finds what a strategy's stages say without effect, or with another than it seems."""

from collections.abc import Iterator

from arb.dsl import inputs
from arb.dsl.document import Place, dotted
from arb.dsl.reads import stage_reads
from arb.dsl.spec import Spec, context_of
from arb.dsl.strategies import Stage
from arb.dsl.times import DAY, MINUTE, moment, seconds

_SHORTEST_PRODUCT_ON_CALL = 30 * MINUTE


def idle_in_stages(spec: Spec, stages: list[Stage]) -> list[str]:
    return [
        *_stage_keys(spec, stages),
        *_recourse(spec),
        *_early_gates(spec, stages),
        *_left_out(spec),
        *_offers(spec),
        *_by_value(spec),
    ]


def no_effect(place: Place, why: str) -> str:
    return f"{place}: `{place.key[-1]}` has no effect, since {why}"


def _stage_keys(spec: Spec, stages: list[Stage]) -> Iterator[str]:
    horizon = context_of(spec.settings).horizon
    for stage in (stage for stage in stages if not stage.delivery and not stage.place.document.built_in):
        table, place = stage.table, stage.place
        read = (
            stage_reads(stage, spec.settings).all | {*table.curve, *stage.valued, inputs.site_market(spec.settings)}
            if table.prices
            else ()
        )
        for market in table.prices:
            if market not in read and not any(rule.place.key[:4] == place.key for rule in stage.scope.outputs.values()):
                why = (
                    "a timing stage plans on no price"
                    if table.timing
                    else "the stage takes the book's own prices; only its profit on the index uses the forecast"
                    if market in stage.books
                    else f"the stage neither trades nor reads '{market}'"
                )
                yield no_effect(place.at("prices", market), why)
        for name in table.cash if table.timing else ():
            yield f"{place.at('cash', name)}: cash does not steer a timing stage; '{name}' is only settled"
        gates = [spec.settings.traded[market].gate for market in stage.changed]
        one_auction = horizon == DAY and len(set(gates)) == 1 and moment(gates[0]).on_the_clock
        if table.every and (one_auction or (horizon and seconds(table.every) > horizon + DAY)):
            yield no_effect(place.at("every"), "all products of a window close before a second run")


def _by_value(spec: Spec) -> Iterator[str]:
    bidding = [spec.strategies[name] for name in spec.listed if spec.strategies[name].bids_by_value]
    for strategy in bidding:
        stage, expect = strategy.trading[-1], spec.document.at("imbalance", "expect")
        assert stage.table.value
        if spec.settings.expected_imbalance:
            yield no_effect(expect, f"'{strategy.name}' follows its curves as they clear")
        if stage.table.value.around and {*stage.table.prices} & {*stage.valued}:
            yield no_effect(stage.place.at("value", "around"), "the forecast in `prices` is the reference")


def _recourse(spec: Spec) -> Iterator[str]:
    """A plan that counts on trades which nobody makes leaves delivery short, or power idle."""
    for strategy in (spec.strategies[name] for name in spec.listed):
        for number, stage in enumerate(strategy.trading, 1):
            others = strategy.trading if stage.on_call else strategy.trading[number:]
            for market in stage.table.recourse:
                if not any(market in other.table.trade for other in others) and not stage.table.scenarios:
                    yield f"{stage.place.at('recourse')}: no later stage trades '{market}'; add one, or remove it here"


def _early_gates(spec: Spec, stages: list[Stage]) -> Iterator[str]:
    """A stage on call orders only for periods that begin before its next run."""
    for stage in (stage for stage in stages if stage.on_call and stage.table.every):
        for name in stage.changed:
            gate = moment(spec.settings.markets[name].gate)
            if not gate.on_the_clock and -gate.offset >= _SHORTEST_PRODUCT_ON_CALL:
                yield (
                    f"{spec.priced[name][1].at('gate')}: some periods get no order on '{name}', since none may "
                    'stay open into the next run; if only prices are so early, write `priced_ahead` and gate = "T"'
                )


def _offers(spec: Spec) -> Iterator[str]:
    settings = spec.settings
    for strategy in (spec.strategies[name] for name in spec.listed):
        for stage in strategy.trading:
            table = stage.table
            for name in stage.unpriced:
                yield (
                    f"{spec.priced[name][1]}: '{strategy.name}' offers '{name}' at any price, since no market is open "
                    "for the whole window once its result is known; check `published`, the gates and `horizon`"
                )
            for name in (name for name in table.trade if name in settings.reserves and name in settings.paid_as_bid):
                if name in table.prices and name not in (*table.limit, *stage.unpriced):
                    yield (
                        f"{stage.place.at('trade')}: '{name}' pays as bid, but these offers have no price, so they "
                        f'get the auction\'s, which flatters; add limit.{name} = {{ sell = "0", learn_days = 28 }}'
                    )
            for name in table.learn_days.keys() - (settings.reserves.keys() & settings.paid_as_bid):
                yield no_effect(stage.place.at("limit", name, "learn_days"), "it is for a reserve that pays as bid")
    clawed = {name for each in spec.listed for stage in spec.strategies[each].trading for name in stage.table.clawback}
    for name, reserve in settings.reserves.items():
        if reserve.buyback_price is not None and name not in clawed:
            yield no_effect(spec.priced[name][1].at("buyback_price"), f"no stage has '{name}' in its `clawback`")


def _left_out(spec: Spec) -> Iterator[str]:
    """A dotted key counts the stages as they are written, and results count those that run."""
    for strategy in (spec.strategies[name] for name in spec.listed):
        gone = [place.key for place in strategy.left_out]
        for key in (key for key in spec.document.overridden if gone and key[:3] == gone[0][:3] and key[3:]):
            stage = next((stage for stage in strategy.trading if stage.place.key == key[:4]), None)
            if stage is None:
                yield f"--set: `{dotted(key)}` has no effect, since the spec has no market for that stage"
            elif key[3] != strategy.trading.index(stage):
                yield f"--set: `{dotted(key)}` changes what results call {stage.name}, since one before it is left out"
