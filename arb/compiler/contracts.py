"""What a stage may contract, as columns: new trades, clawbacks, recourse, bid curves and reserves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import Field, Frame, Layout
from arb.compiler.affine import Affine
from arb.compiler.program import Builder, Switch

Side = Literal["buy", "sell"]
SIDES: tuple[Side, ...] = ("buy", "sell")
VOLUMES = Layout(frozenset({"battery", "market"}), "time")
SCENARIO_VOLUMES = Layout(VOLUMES.dims | {"scenario"}, "time")
RESERVES = Layout(frozenset({"battery", "service"}), "time")
_BANDS = Layout(frozenset({"battery", "scenario"}), "time")  # a curve has at most as many bands as scenarios


@dataclass(frozen=True)
class Bands:
    """A bid curve's price bands, from the cheapest. A product's volume is one decision in each."""

    count: Ints  # by period
    cleared: Mapping[str, Ints]  # by side: the band that each period's price falls into in each scenario


@dataclass(frozen=True)
class Freedom:
    held: Mapping[str, Field]  # buy, sell and reserve, as earlier stages left them
    product: Mapping[str, Ints]  # by market and service: for each element, the one at which its product starts
    trade: tuple[str, ...] = ()
    clawback: tuple[str, ...] = ()
    recourse: tuple[str, ...] = ()
    bands: Mapping[str, Bands] = field(default_factory=dict)
    closed: Mapping[str, Flags] = field(default_factory=dict)  # by market and service: elements past their gate


@dataclass(frozen=True)
class Contracts:
    """`planned` is what the rules see. The others are columns by cell, or -1, from which orders are read."""

    planned: dict[str, Affine]
    new: dict[str, Ints]  # buy, sell and reserve
    kept: dict[str, Ints]  # buy and sell
    curves: dict[str, dict[str, Ints]]  # by market and side

    def new_in(self, name: str, frame: Frame) -> list[Ints]:
        """The columns of new trades in one market or service, by element and battery."""
        if name in frame.labels["service"]:
            return [self.new["reserve"][:, :, 0, frame.labels["service"].index(name), 0, 0]]
        return [self.new[side][:, :, frame.labels["market"].index(name), 0, 0, 0] for side in SIDES]


def add_contracts(builder: Builder, freedom: Freedom) -> Contracts:
    frame = builder.frame
    markets = _Products(frame, freedom, "market")
    plain = markets.among(set(freedom.trade) - set(freedom.bands))
    new = _exclusive_pair(builder, "", VOLUMES, markets.starts & plain, markets)
    layout = SCENARIO_VOLUMES if "scenario" in frame.labels else VOLUMES
    clawed = markets.among(set(freedom.clawback))
    planned, kept = dict[str, Affine](), dict[str, Ints]()
    for side in SIDES:
        held = freedom.held[side].values
        shrinks = markets.starts & clawed & (held > 0)
        kept[side] = markets.repeated(builder.add_columns(f"kept_{side}", "trade", VOLUMES, shrinks, 0, held))
        fixed = Affine.of_data(np.where(clawed, 0.0, held), VOLUMES)
        total = fixed + Affine.of_columns(new[side], VOLUMES) + Affine.of_columns(kept[side], VOLUMES)
        planned[side] = total.spread(layout, frame)
    if freedom.recourse:
        later = _exclusive_pair(
            builder, "recourse_", layout, markets.starts & markets.among(set(freedom.recourse)), markets
        )
        planned = {side: planned[side] + Affine.of_columns(later[side], layout) for side in SIDES}
    curves = {market: _add_curve(builder, market, freedom) for market in freedom.bands}
    for market, curve in curves.items():
        for side in SIDES:
            band = Field.of(freedom.bands[market].cleared[side], "scenario", grain="time").values
            columns = np.where(markets.among({market}), np.take_along_axis(curve[side], band, axis=-1), -1)
            planned[side] += Affine.of_columns(columns, layout)
    if frame.labels["service"]:
        services = _Products(frame, freedom, "service")
        sold = services.starts & services.among(set(freedom.trade))
        new["reserve"] = services.repeated(builder.add_columns("reserve", "trade", RESERVES, sold, 0))
        held_reserve = Affine.of_data(freedom.held["reserve"].values, RESERVES)
        planned["reserve"] = held_reserve + Affine.of_columns(new["reserve"], RESERVES)
    return Contracts(planned, new, kept, curves)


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
    builder: Builder, prefix: str, layout: Layout, where: Flags, products: _Products
) -> dict[str, Ints]:
    """Columns to buy and to sell, of which at most one is above zero."""
    buy, sell = (builder.add_columns(prefix + side, "trade", layout, where, 0) for side in SIDES)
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
