"""What a stage may contract, as columns: new trades, clawbacks, recourse, bid curves and reserves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import AXES, BY_PERIOD, RESERVES, VOLUMES, Field, Frame, Layout
from arb.compiler.affine import Affine
from arb.compiler.ladders import Ladder, Rungs, add_ladder
from arb.compiler.program import Builder, Switch
from arb.dsl.inputs import KEEP_ENERGY, KEEP_NOW, KEEP_RESERVES, SIDES, SITE_CONTRACTS, Side
from arb.dsl.times import HOUR

LAYOUTS = {
    "buy": VOLUMES,
    "sell": VOLUMES,
    "reserve": RESERVES,
    **dict.fromkeys(SITE_CONTRACTS, BY_PERIOD),
}  # of each kind of contract
_BANDS = Layout(frozenset({"battery", "scenario"}), "time")  # a curve has at most as many bands as scenarios


@dataclass(frozen=True)
class Bands:
    """A bid curve's price bands, from the cheapest. A product's volume is one decision in each."""

    count: Ints  # by period
    cleared: Mapping[str, Ints]  # by side: the band that each period's price falls into in each scenario


@dataclass(frozen=True)
class Freedom:
    held: Mapping[str, Field]  # each kind of contract, as far as it is known now
    product: Mapping[str, Ints]  # by market and service: for each element, the one at which its product starts
    trade: tuple[str, ...] = ()
    clawback: tuple[str, ...] = ()
    recourse: tuple[str, ...] = ()
    bands: Mapping[str, Bands] = field(default_factory=dict)
    closed: Mapping[str, Flags] = field(default_factory=dict)  # by market and service: elements past their gate
    awaited: Mapping[str, Flags] = field(default_factory=dict)  # by kind: the cells that are given later instead
    fixed: Mapping[str, Flags] = field(default_factory=dict)  # by a variable's key: the elements that are decided
    floors: Collection[str] = ()  # those of them that may still rise
    shares: Mapping[str, Field] = field(default_factory=dict)  # by a variable's key: what part of its cost counts
    may_fail: bool = False  # what is held may go undelivered, against the rules KEEP_ENERGY and KEEP_RESERVES
    may_drop_reserves: bool = False  # what is held of them may go undelivered, but only where nothing else will do
    loose_ends: Collection[str] = ()  # rules that the lookahead may likewise miss
    present: Flags | None = None  # by element: those whose energy goes against KEEP_NOW instead
    lots: Mapping[str, float] = field(default_factory=dict)  # MW, by market and service
    ordered: Flags | None = None  # by element: those that must be whole lots. By default all but the lookahead
    barred: Collection[tuple[str, str]] = ()  # markets with a side on which nothing new is traded
    repairs: bool = False  # no rule caps its recourse, which need go no further than from full power to its reverse
    ladders: tuple[Ladder, ...] = ()  # of the books from which it takes orders


@dataclass(frozen=True)
class Contracts:
    """`planned` is what the rules see. The others are columns by cell, or -1, from which orders are read."""

    planned: dict[str, Affine]
    held: dict[str, Field]  # the given columns of each kind
    new: dict[str, Field]  # buy, sell and reserve
    recourse: dict[str, Field]
    kept: dict[str, Field]  # what a clawback leaves
    undelivered: dict[str, Field]
    curves: dict[str, dict[str, Field]]  # by market and side; the bands lie along `scenario`
    rungs: tuple[Rungs, ...] = ()  # of each ladder


def add_contracts(builder: Builder, freedom: Freedom) -> Contracts:
    frame = builder.frame
    given = {
        key: builder.add_given(f"held_{key}", LAYOUTS[key], where, LAYOUTS[key] == BY_PERIOD)
        for key, where in freedom.awaited.items()
    }
    held = {key: Affine.of_data(known.values, known.layout) for key, known in freedom.held.items()}
    held |= {key: held[key] + Affine.of_columns(columns, LAYOUTS[key]) for key, columns in given.items()}
    markets = _Products(frame, freedom, "market")
    traded = markets.starts & markets.among({*freedom.trade} - {*freedom.bands})
    barred = {side: markets.among({market for market, own in freedom.barred if own == side}) for side in SIDES}
    new = _exclusive_pair(builder, "", VOLUMES, traded, markets, {s: np.where(barred[s], 0, np.inf) for s in SIDES})
    layout = _by_scenario(VOLUMES, frame)
    planned, kept, later = dict(held), dict[str, Ints](), dict[str, Ints]()
    for side in SIDES:
        if not {*freedom.clawback}.isdisjoint(frame.labels["market"]):
            kept[side], planned[side] = _add_clawback(builder, side, held[side], freedom, markets)
        planned[side] += Affine.of_columns(new[side], VOLUMES)
    rungs = []
    for ladder in freedom.ladders:
        columns_of_ladder, taken = add_ladder(builder, ladder, freedom.lots.get(ladder.market))
        planned |= {side: planned[side] + taken[side] for side in SIDES}
        rungs.append(columns_of_ladder)
    undelivered = _add_failures(builder, freedom.held, freedom.present) if freedom.may_fail else {}
    if freedom.may_drop_reserves:
        undelivered["reserve"] = _add_dropped(builder, held["reserve"])
    planned |= {key: planned[key] - Affine.of_columns(columns, LAYOUTS[key]) for key, columns in undelivered.items()}
    planned |= {side: planned[side].spread(layout, frame) for side in SIDES}
    if not {*freedom.recourse}.isdisjoint(frame.labels["market"]):
        is_left = markets.starts & markets.among({*freedom.recourse})
        most = dict.fromkeys(SIDES, 2 * Field.of(frame.scale, "battery").values) if freedom.repairs else None
        later = _exclusive_pair(builder, "recourse_", layout, is_left, markets, most)
        planned |= {side: planned[side] + Affine.of_columns(later[side], layout) for side in SIDES}
    curves = {market: _add_curve(builder, market, freedom) for market in freedom.bands}
    for market, curve in curves.items():
        for side in SIDES:
            band = Field.of(freedom.bands[market].cleared[side], "scenario", grain="time").values
            columns = np.where(markets.among({market}), np.take_along_axis(curve[side], band, axis=-1), -1)
            planned[side] += Affine.of_columns(columns, layout)
    if frame.labels["service"]:
        services = _Products(frame, freedom, "service")
        if not {*freedom.clawback}.isdisjoint(frame.labels["service"]):
            kept["reserve"], left = _add_clawback(builder, "reserve", held["reserve"], freedom, services)
            planned["reserve"] += left - held["reserve"]
        sold = services.starts & services.among(set(freedom.trade))
        new["reserve"] = services.repeated(builder.add_columns("reserve", "trade", RESERVES, sold, 0))
        planned["reserve"] += Affine.of_columns(new["reserve"], RESERVES)
        if not {*freedom.recourse}.isdisjoint(frame.labels["service"]):
            own, is_left = _by_scenario(RESERVES, frame), services.starts & services.among(set(freedom.recourse))
            later["reserve"] = services.repeated(builder.add_columns("recourse_reserve", "trade", own, is_left, 0))
            planned["reserve"] = planned["reserve"].spread(own, frame) + Affine.of_columns(later["reserve"], own)

    def fields(columns: Mapping[str, Ints], layout: Layout | None = None) -> dict[str, Field]:
        return {key: Field(numbers, layout or LAYOUTS[key]) for key, numbers in columns.items()}

    if freedom.lots:
        _add_lots(
            builder,
            freedom,
            new,
            {kind: held[kind] - Affine.of_columns(kept[kind], LAYOUTS[kind]) for kind in kept},
            kept,
            curves,
        )
    by_band = {market: fields(curve, _BANDS) for market, curve in curves.items()}
    recourse = {key: Field(columns, _by_scenario(LAYOUTS[key], frame)) for key, columns in later.items()}
    changes = fields(new), recourse, fields(kept), fields(undelivered)
    return Contracts(planned, fields(given), *changes, by_band, tuple(rungs))


def _by_scenario(layout: Layout, frame: Frame) -> Layout:
    return Layout(layout.dims | {"scenario"}, layout.grain) if "scenario" in frame.labels else layout


def _add_clawback(
    builder: Builder, kind: str, held: Affine, freedom: Freedom, products: "_Products"
) -> tuple[Ints, Affine]:
    """The columns of what is kept, between zero and what is held, and all that is then held."""
    known, name, layout = freedom.held[kind].values, f"kept_{kind}", LAYOUTS[kind]
    awaited = held.has_decisions().reshape(known.shape)
    shrinks = products.starts & products.among(set(freedom.clawback)) & ((known > 0) | awaited)
    kept = products.repeated(builder.add_columns(name, "trade", layout, shrinks, 0, np.where(awaited, np.inf, known)))
    cells = np.flatnonzero(shrinks & awaited)
    builder.add_rows(name, (Affine.of_columns(kept, layout) - held).take(cells, layout), "<=", cells)
    return kept, held.only(kept < 0) + Affine.of_columns(kept, layout)


def _add_lots(
    builder: Builder,
    freedom: Freedom,
    new: Mapping[str, Ints],
    clawed: Mapping[str, Affine],
    kept: Mapping[str, Ints],
    curves: Mapping[str, Mapping[str, Ints]],
) -> None:
    """order = lot × a whole number, for every order that can be placed. The lookahead may be any size."""
    frame, hours = builder.frame, builder.frame.axis.step / HOUR
    ordered = frame.axis.committed if freedom.ordered is None else freedom.ordered

    def whole(order: Affine, columns: Ints, lot: Floats) -> None:
        is_first = np.diff(columns, axis=0, prepend=-1) != 0  # of its product
        where = (columns >= 0) & is_first & (lot > 0) & Field.of(ordered, grain="time").values
        count = Affine.of_columns(
            builder.add_columns("lots", "helper", order.layout, where, integer=True), order.layout
        )
        cells = np.flatnonzero(where)
        builder.add_rows(
            "lots", (order - count * np.broadcast_to(lot, where.shape)).take(cells, order.layout), "==", cells
        )

    def net(pair: Mapping[str, Ints], layout: Layout) -> Affine:
        return Affine.of_columns(pair["buy"], layout) - Affine.of_columns(pair["sell"], layout)

    sizes = {
        dim: Field.of([freedom.lots.get(n, 0.0) for n in frame.labels[dim]], dim).values
        for dim in ("market", "service")
    }
    whole(net(new, VOLUMES), new["buy"], sizes["market"] * hours)
    for kind, change in clawed.items():
        whole(change, kept[kind], sizes["service"] if kind == "reserve" else sizes["market"] * hours)
    for market, curve in curves.items():
        whole(net(curve, _BANDS), curve["buy"], np.array(freedom.lots.get(market, 0) * hours))
    if "reserve" in new:
        whole(Affine.of_columns(new["reserve"], RESERVES), new["reserve"], sizes["service"])


def _add_failures(builder: Builder, held: Mapping[str, Field], present: Flags | None) -> dict[str, Ints]:
    """Columns for what is not delivered. Energy can only fall short of the net position, never exceed it."""
    total = {side: held[side].values.sum(axis=AXES.index("market"), keepdims=True) for side in SIDES}
    most = {"reserve": held["reserve"].values} if "reserve" in held else {}
    for side, other in (SIDES, SIDES[::-1]):
        net = np.maximum(total[side] - total[other], 0)
        most[side] = held[side].values * net / np.where(net > 0, total[side], 1)
    failures, is_now = {}, np.False_ if present is None else Field.of(present, grain="time").values
    for key, bound in most.items():
        layout = LAYOUTS[key]
        rules = {KEEP_RESERVES: np.True_} if key == "reserve" else {KEEP_ENERGY: ~is_now, KEEP_NOW: is_now}
        failures[key] = builder.add_columns(f"undelivered_{key}", "helper", layout, bound > 0, 0, bound)
        for rule, where in rules.items():
            cells = np.flatnonzero((bound > 0) & where)
            builder.add_rows(rule, Affine.of_columns(failures[key].ravel()[cells], layout), "<=", cells, rule)
    return failures


def _add_dropped(builder: Builder, held: Affine) -> Ints:
    """Columns for the reserves that are not held, up to what is sold, which may be given later."""
    may_be_sold = (held.has_decisions() | (held.constant > 0)).reshape(builder.frame.shape(RESERVES))
    dropped = builder.add_columns("undelivered_reserve", "helper", RESERVES, may_be_sold, 0)
    cells = np.flatnonzero(may_be_sold)
    builder.add_rows(
        "undelivered_reserve", (Affine.of_columns(dropped, RESERVES) - held).take(cells, RESERVES), "<=", cells
    )
    return dropped


def read(columns: Ints, solution: Floats) -> Floats:
    return np.where(columns >= 0, solution[columns], 0.0)


class _Products:
    """A product has one column, in its first period, which its other periods repeat."""

    def __init__(self, frame: Frame, freedom: Freedom, dim: str, names: tuple[str, ...] = ()) -> None:
        self._dim, self._names = dim, names or frame.labels[dim]
        first = np.stack([freedom.product[name] for name in self._names], axis=1)
        self._first = Field.of(first, dim, grain="time").values
        self._is_first = self._first == Field.of(np.arange(len(frame.axis)), grain="time").values
        closed = np.stack([freedom.closed.get(name, np.zeros(len(first), dtype=bool)) for name in self._names], axis=1)
        self.starts: Flags = self._is_first & ~Field.of(closed, dim, grain="time").values

    def among(self, names: set[str]) -> Flags:
        return Field.of([name in names for name in self._names], self._dim).values

    def repeated(self, columns: Ints) -> Ints:
        return columns if self._is_first.all() else np.take_along_axis(columns, self._first, axis=0)


def _exclusive_pair(
    builder: Builder,
    prefix: str,
    layout: Layout,
    where: Flags,
    products: _Products,
    most: Mapping[Side, Floats | float] | None = None,
) -> dict[str, Ints]:
    """Columns to buy and to sell, of which at most one is above zero."""
    most = most or dict.fromkeys(SIDES, np.inf)
    buy, sell = (builder.add_columns(prefix + side, "trade", layout, where, 0, most[side]) for side in SIDES)
    cells = np.flatnonzero(buy >= 0)
    bought, sold = buy.ravel()[cells], sell.ravel()[cells]
    if len(cells):
        net = Affine.of_columns(bought, layout) - Affine.of_columns(sold, layout)
        builder.switches.append(Switch(f"{prefix}buys", net, cells, bought, sold, None))
    return {"buy": products.repeated(buy), "sell": products.repeated(sell)}


def _add_curve(builder: Builder, market: str, freedom: Freedom) -> dict[str, Ints]:
    frame = builder.frame
    products = _Products(frame, freedom, "market", (market,))
    band = Field.of(np.arange(len(frame.labels["scenario"])), "scenario").values
    exists = band < Field.of(freedom.bands[market].count, grain="time").values
    curve = _exclusive_pair(builder, f"curve_{market}_", _BANDS, products.starts & exists, products)
    dearer = np.flatnonzero(np.broadcast_to(products.starts & exists & (band > 0), frame.shape(_BANDS)))
    for side, sign in (("buy", 1.0), ("sell", -1.0)):
        if len(dearer):
            this, cheaper = (Affine.of_columns(curve[side].ravel()[cells], _BANDS) for cells in (dearer, dearer - 1))
            builder.add_rows(f"curve_{market}_{side}_monotone", (this - cheaper) * sign, "<=", dearer)
    return curve
