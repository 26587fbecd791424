"""Checks between keys: what the schema cannot see one key at a time."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import takewhile

from arb.dsl import library, schema_forecast
from arb.dsl.book_conflicts import check_book_stage, check_books
from arb.dsl.document import Document, Place
from arb.dsl.forecast_chains import MAX_DEPTH, circle_through, overlong_chain
from arb.dsl.groups import for_each_member
from arb.dsl.inputs import IMBALANCE, OPPORTUNITY_COST, SITE_ACCOUNT, is_varying, site_market, soc_start
from arb.dsl.roles import roles_in
from arb.dsl.schema import Settings
from arb.dsl.schema_setting import Battery
from arb.dsl.schema_source import Source
from arb.dsl.scope import Limit, names_in
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.value_conflicts import check_value
from arb.errors import Fault, did_you_mean


@dataclass(frozen=True)
class Forecast:
    name: str
    table: schema_forecast.AnyForecast
    place: Place


def check_setting(settings: Settings, document: Document) -> Iterator[Fault]:
    backtest = settings.backtest
    if backtest.start and backtest.end and backtest.end < backtest.start:
        yield document.at("backtest", "end").fault(f"is before the start, {backtest.start}", "swap or correct them")
    if backtest.lookahead and backtest.horizon == "all":
        yield document.at("backtest", "lookahead").fault("nothing follows a horizon of 'all'", "remove one of the two")
    for name, battery in settings.batteries.items():
        yield from _check_battery(battery, document.at("batteries", name))
    for name in settings.reserves.keys() & settings.markets.keys():
        yield document.at("reserves", name).fault(f"'{name}' is also a market", "rename one of the two")
    for name, traded in settings.traded.items():
        if traded.min_price is not None and traded.max_price is not None and traded.max_price < traded.min_price:
            place = document.at("markets" if name in settings.markets else "reserves", name, "max_price")
            yield place.fault(f"is below min_price, {traded.min_price:g}", "swap or correct them")
    yield from _check_names(settings, document)
    yield from check_books(settings, document)
    for name, band in settings.tariff.time_of_use.items() if settings.tariff else ():
        if band.import_price is None and band.export_price is None:
            yield document.at("tariff", "time_of_use", name).fault("has no price", "add import_price or export_price")
    if (own := site_market(settings)) and (own in settings.on_call or settings.markets[own].pays == "bid"):
        message = f"the site's energy cannot count on '{own}' to take it at the market's price"
        yield document.at("site", "market").fault(message, "name another market")
    if site := settings.site:
        if site.grid_limit_mw is not None and (site.import_limit_mw, site.export_limit_mw) != (None, None):
            fix = "give grid_limit_mw, or import_limit_mw and export_limit_mw"
            yield document.at("site", "grid_limit_mw").fault("the limit is given twice", fix)
        if site.market is not None:
            yield from _known("market", [site.market], settings.markets, document.at("site", "market"))


def _check_names(settings: Settings, document: Document) -> Iterator[Fault]:
    players: dict[str, str] = {}
    for name, market in settings.markets.items():
        if market.role and players.setdefault(market.role, name) != name:
            message = f"'{players[market.role]}' has the role '{market.role}' too"
            yield document.at("markets", name, "role").fault(message, "give it to one market")
    if settings.imbalance and IMBALANCE in settings.traded:
        table = "markets" if IMBALANCE in settings.markets else "reserves"
        yield document.at(table, IMBALANCE).fault("results give this name to the imbalance price", "rename it")
    if SITE_ACCOUNT in settings.batteries and (site_market(settings) or len(settings.batteries) > 1):
        yield document.at("batteries", SITE_ACCOUNT).fault("results give this name to the site", "rename it")


def _check_battery(battery: Battery, place: Place) -> Iterator[Fault]:
    if battery.duration_h is None and battery.capacity_mwh is None:
        yield place.at("duration_h").fault("is missing", "add duration_h or capacity_mwh")
    if battery.duration_h is not None and battery.capacity_mwh is not None:
        yield place.at("capacity_mwh").fault("the size is given twice", "keep duration_h or capacity_mwh")
    if battery.round_trip_efficiency and (battery.charge_efficiency or battery.discharge_efficiency):
        fix = "keep round_trip_efficiency, or charge_efficiency and discharge_efficiency"
        yield place.at("round_trip_efficiency").fault("the losses are given twice", fix)
    for key in ("charge_mw", "discharge_mw"):
        if not is_varying(power := getattr(battery, key)) and (power or 0) > battery.power_mw:
            yield place.at(key).fault("is above power_mw", "set power_mw to the higher of the two powers")
    if isinstance(battery.availability, float) and battery.availability > 1:
        yield place.at("availability").fault("is above 1", "give a share: 0.9 is 90%")
    if battery.depth_cost != sorted(battery.depth_cost):
        yield place.at("depth_cost").fault("falls with depth", "list the costs from the lowest to the highest")
    if isinstance(battery.soc_min, str | Source) or isinstance(battery.soc_max, str | Source):
        if is_varying(battery.soc_min) and battery.soc_start is None:
            yield place.at("soc_start").fault("is missing", "where soc_min varies, give the starting level as a number")
        return
    if battery.soc_min > battery.soc_max:
        yield place.at("soc_min").fault("is above soc_max", "swap or correct them")
        return
    for key, level in (("soc_start", soc_start(battery)), ("soc_end", battery.soc_end)):
        if isinstance(level, float) and not battery.soc_min <= level <= battery.soc_max:
            fix = f"choose a level from {battery.soc_min:g} to {battery.soc_max:g}"
            yield place.at(key).fault("lies outside soc_min and soc_max", fix)


def check_stages(strategy: Strategy, settings: Settings, forecasts: Mapping[str, Forecast]) -> Iterator[Fault]:
    traded: set[str] = set()
    for stage in strategy.stages:
        table, place = stage.table, stage.place
        if place.document.built_in:
            named = {*stage.changed, *table.recourse}
            if missing := sorted(named - settings.traded.keys()):
                at = strategy.place if not strategy.place.document.built_in else None
                role = missing[0].strip("<>")
                message = f"'{strategy.name}' trades a market named '{role}'"
                fix = f'add [markets.{role}], or set role = "{role}" in the market that plays that part'
                fix += "; `online_da` is causal and trades the auction alone" * (role == "id" and strategy.causal)
                yield Fault(message, fix) if at is None else at.fault(message, fix)
                return
            if unsure := [name for name in table.recourse if name in settings.on_call]:
                fix = f"remove `needs` and `skip_rate` from [markets.{unsure[0]}], or write a strategy for it"
                yield Fault(f"'{strategy.name}' counts on trading '{unsure[0]}', which is on call", fix)
                return
        if not stage.changed and not stage.delivery:
            yield place.at("trade").fault("the stage trades nothing", 'add trade = ["…"]')
        for key in ("trade", "clawback", "recourse"):
            yield from _known("market", getattr(table, key), settings.traded, place.at(key))
        for market in settings.traded.keys() & set(table.clawback) - traded:
            yield place.at("clawback").fault(f"no earlier stage trades '{market}'", "trade it first", market)
        yield from _check_forecasts(stage, settings, forecasts)
        yield from _check_options(stage, settings)
        yield from _check_acceptance(stage, settings)
        yield from check_value(stage, strategy, settings)
        yield from check_book_stage(stage, settings)
        yield from _check_reserves(stage, settings)
        traded |= set(table.trade)


def _check_forecasts(stage: Stage, settings: Settings, forecasts: Mapping[str, Forecast]) -> Iterator[Fault]:
    table, place = stage.table, stage.place
    for key, names in (("prices", table.prices), ("limit", table.limit_forecasts)):
        for market, name in names.items():
            yield from _known("market", [market], settings.traded, place.at(key, market))
            yield from _known("forecast", [name], forecasts, place.at(key, market))
            built_in = name in forecasts and forecasts[name].place.document.built_in
            if built_in and (needed := forecasts[name].table.market) not in settings.traded:
                yield place.at(key, market).fault(f"'{name}' forecasts '{needed}'", f"add [markets.{needed}]", name)
    for key in ("limit", "curve"):
        for market in getattr(table, key):
            if market not in table.trade:
                yield place.at(key, market).fault(f"the stage does not trade '{market}'", "add it to `trade`")
    for market in table.curve.keys() & settings.reserves.keys():
        yield place.at("curve", market).fault("a curve is for energy", f"give the reserve's offers a limit.{market}")
    for market, sides in table.limit.items():
        if not isinstance(sides, str) and (sides.buy is None and sides.sell is None):
            yield place.at("limit", market).fault("has no limit", 'add sell = "…" or buy = "…"')
        elif not isinstance(sides, str) and sides.buy is not None and market in settings.reserves:
            yield place.at("limit", market, "buy").fault("a reserve is only sold", "write `sell`")


def check_expectation(settings: Settings, document: Document, forecasts: Mapping[str, Forecast]) -> Iterator[Fault]:
    if (name := settings.expected_imbalance) is not None:
        usable = [each for each, forecast in forecasts.items() if forecast.table.market in settings.markets]
        yield from _known(
            "market or forecast", [name], [*settings.markets, *usable], document.at("imbalance", "expect")
        )


def _check_options(stage: Stage, settings: Settings) -> Iterator[Fault]:
    table, place = stage.table, stage.place
    if table.curve and not table.scenarios:
        yield place.at("curve").fault("needs scenarios", "add scenarios = { count = 20 }")
    if table.scenarios and not table.prices:
        yield place.at("scenarios").fault("scenarios come from forecasts", 'add prices.MARKET = "a forecast"')
    if table.scenarios and (table.scenarios.days or table.scenarios.count) < table.scenarios.count:
        yield place.at("scenarios").fault("has fewer days than scenarios", "raise `days` or lower `count`")
    for market in set(table.recourse) & set(stage.changed):
        yield place.at("recourse").fault(f"'{market}' is also traded", "a market is traded now or left as recourse")
    for market in table.curve.keys() & table.limit.keys():
        yield place.at("curve", market).fault("a curve sets its own limits", f"remove limit.{market}")
    clashes = {"every": ("timing", "scenarios", "clawback"), "timing": ("scenarios", "clawback", "recourse")}
    for key, others in clashes.items():
        for other in others:
            only_gives_up = (key, other) == ("every", "clawback") and {*table.clawback} == {*stage.gives_up}
            if getattr(table, key) and getattr(table, other) and not only_gives_up:
                yield place.at(key).fault(f"cannot be combined with `{other}`", "use a stage for each")
    if table.timing and set(table.trade) & settings.reserves.keys():
        yield place.at("timing").fault("cannot time reserves", "sell them in a stage of their own")


def _check_acceptance(stage: Stage, settings: Settings) -> Iterator[Fault]:
    """Of markets that pay as bid, or are on call."""
    table, place = stage.table, stage.place
    special = [name for name, market in settings.markets.items() if market.pays == "bid" or market.is_on_call]
    for market in special:
        kind = "pays as bid" if settings.markets[market].pays == "bid" else "is on call"
        for key in ("clawback", "recourse", "curve"):
            if market in getattr(table, key):
                yield place.at(key).fault(f"'{market}' {kind}, so it takes plain orders only", "list it in `trade`")
        if market in table.trade and market not in table.limit and kind == "pays as bid":
            fix = f'add limit.{market}.sell = "price.id + 20", or name a forecast'
            yield place.at("trade").fault(f"'{market}' pays as bid, and the orders have no price", fix, market)
    for market in table.once_called:
        if market not in settings.on_call:
            fix = "name a market that has `needs` or a `skip_rate`"
            yield place.at("once_called").fault(f"'{market}' is not a market on call", fix, market)
    for market in stage.at_limit:
        if not isinstance(sides := table.limit[market], str) and sides.buy is not None and sides.sell is not None:
            yield place.at("limit", market).fault("the stage can plan on one limit only", "use a stage for each side")
    if stage.on_call and (firm := [market for market in stage.changed if market not in settings.on_call]):
        message = f"no plan can count on a market on call, so '{firm[0]}' cannot be traded with one"
        yield place.at("trade").fault(message, "trade it in an earlier stage, and list it in `recourse` here", firm[0])
    if stage.on_call and (table.timing or table.scenarios):
        key = "timing" if table.timing else "scenarios"
        yield place.at(key).fault("cannot size orders for a market on call", "plan on `prices` and `limit`")


def _check_reserves(stage: Stage, settings: Settings) -> Iterator[Fault]:
    table, place, scope = stage.table, stage.place, stage.scope
    for name, reserve in settings.reserves.items():
        if name in table.trade and name in table.clawback and (reserve.pays == "bid" or reserve.buyback_price):
            message = f"'{name}' is sold at one price and given up at another, so one stage cannot do both"
            yield place.at("clawback").fault(message, "use a stage for each", name)
    cost = scope.built_in(OPPORTUNITY_COST.key).name
    if scope.names.get(cost) != OPPORTUNITY_COST:
        return
    for rule in scope.expressions:
        if cost in names_in(rule.term) and not (isinstance(rule, Limit) and rule.market in settings.reserves):
            fix = "write it in the limit of a reserve's offers, and nowhere else"
            yield rule.body.fault(f"`{cost}` is only known once the plan is made", fix)


def check_forecast(forecast: Forecast, settings: Settings) -> Iterator[Fault]:
    yield from _known("market", [forecast.table.market], settings.traded, forecast.place.at("market"))
    table, place = forecast.table, forecast.place
    if isinstance(table, schema_forecast.Informed):
        series = [name for name, entry in settings.series.items() if entry]
        named = [name for name in table.inputs or [] if name != schema_forecast.EVERY_INPUT]
        yield from _known("input", named, [*settings.traded, *series], place.at("inputs"))
    if isinstance(table, schema_forecast.Corrected) and table.after is not None:
        yield from _known("market", [table.after], settings.traded, place.at("after"))
    if isinstance(table, schema_forecast.XGBoost) and table.train_years:
        for key in sorted(table.model_fields_set & {"train_days", "refit_days"}):
            yield place.at(key).fault("train_years fits once, on those years", "remove one of the two")
    if schema_forecast.bases_of(table):
        yield from _check_bases(forecast, settings)


def _check_bases(forecast: Forecast, settings: Settings) -> Iterator[Fault]:
    name, table = forecast.name, forecast.table
    built_in = library.tables(library.forecast_file(roles_in(forecast.place.document.data))).forecasts
    tables = for_each_member(built_in, settings) | settings.forecasts
    place = forecast.place.at("of" if isinstance(table, schema_forecast.Ensemble) else "base")
    bases = schema_forecast.bases_of(table)
    yield from _known("forecast", [base for base in bases if base != name], tables.keys() - {name}, place)
    if circle := circle_through(name, tables):
        yield place.fault(f"leads in a circle: {' → '.join(circle)}", "end it at a forecast without a base")
        return
    earlier = takewhile(lambda other: other != name, settings.forecasts)
    if (chain := overlong_chain(name, tables)) and not any(overlong_chain(other, tables) for other in earlier):
        message = f"builds on a chain of more than {MAX_DEPTH} forecasts: {' → '.join(chain[:3])} → … → {chain[-1]}"
        yield place.fault(message, "shorten the chain; one ensemble can blend any number of forecasts")
    is_spread = isinstance(table, schema_forecast.Spread)
    for base in filter(tables.__contains__, bases):
        market = tables[base].market
        if not is_spread and market != table.market:
            yield place.fault(f"'{base}' forecasts '{market}'", f"name a forecast of '{table.market}'", base)
        elif is_spread and market == table.market:
            yield place.fault(f"'{base}' forecasts '{market}' too", "name a forecast of another market", base)


def _known(kind: str, names: list[str], known: Collection[str], place: Place) -> Iterator[Fault]:
    for position, name in enumerate(names):
        if name not in known:
            yield place.fault(f"unknown {kind} '{name}'", did_you_mean(name, known), name)
        elif name in names[:position]:
            yield place.fault(f"'{name}' is listed twice", "remove one", name)
