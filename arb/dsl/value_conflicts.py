"""What cannot go with a stage that bids from a value function, or with a market's limit on curves."""

from collections.abc import Iterator

from arb.dsl.document import Place
from arb.dsl.library import strategy_names
from arb.dsl.roles import ROLES, vacant
from arb.dsl.schema import Settings
from arb.dsl.strategies import Stage, Strategy
from arb.errors import Fault, did_you_mean

_OWN_TIMES = "it decides at each gate; set `gate` or `gate_span` in the market"
_CLASHES = {
    **dict.fromkeys(("at", "every", "once_called", "by_gate"), _OWN_TIMES),
    **dict.fromkeys(("limit", "curve"), "it sets its own limits; `value.points` says how many"),
    **dict.fromkeys(("timing", "scenarios", "recourse", "clawback"), "use a stage for each"),
    "outputs": "move them to the strategy",
}


def check_value(stage: Stage, strategy: Strategy, settings: Settings) -> Iterator[Fault]:
    table, place = stage.table, stage.place
    for name, steps in table.curve.items():
        if name in settings.markets and steps > (most := settings.markets[name].max_points or steps):
            yield place.at("curve", name).fault(f"'{name}' takes at most {most} steps", "lower it, or raise max_points")
    if not table.value:
        return
    for key, fix in _CLASHES.items():
        if getattr(table, key):
            yield place.at(key).fault("cannot be combined with `value`", fix)
    if len(table.trade) != 1 or table.trade[0] in settings.reserves:
        yield place.at("trade").fault(
            "a stage with `value` trades one energy market", "trade the rest in earlier stages"
        )
        return
    (name,), around = table.trade, table.value.around
    # The built-in stage, and the copy that --set makes of it, also run in a spec without a day-ahead market.
    is_built_in = around in (*ROLES, *map(vacant, ROLES)) and (
        place.document.built_in or strategy.name in strategy_names()
    )
    if around == name or (around is not None and around not in settings.markets and not is_built_in):
        fix = did_you_mean(around, settings.markets.keys() - {name}) + "; a forecast goes in `prices`"
        yield place.at("value", "around").fault(f"'{around}' is no other market", fix, around)
    if (market := settings.markets.get(name)) and (market.book or market.pays == "bid" or market.is_on_call):
        kind = "is an order book" if market.book else "is on call" if market.is_on_call else "pays as bid"
        yield _fault(
            place,
            f"'{strategy.name}' bids curves, which need one cleared price, and '{name}' {kind}",
            "use another strategy",
        )
    if stage is not strategy.trading[-1]:
        yield place.at("value").fault(
            "a stage with `value` must be the last", "it trades around all that the others hold"
        )
    for other in strategy.trading[:-1]:
        if other.on_call or other.books or other.table.every or name in other.changed:
            what = f"trades '{name}' too" if name in other.changed else "may still trade after its gates"
            message = f"a stage with `value` needs a settled position, and {other.name} {what}"
            yield place.at("value").fault(message, f'let that stage decide once, with recourse = ["{name}"] if need be')


def _fault(place: Place, message: str, fix: str) -> Fault:
    return Fault(message, fix) if place.document.built_in else place.at("trade").fault(message, fix)
