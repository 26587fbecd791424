"""Contracts as fields, by their kind: `buy`, `sell`, `reserve`, and the site's own."""

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import BY_PERIOD, RESERVES, VOLUMES, Field, Frame
from arb.dsl.inputs import IMBALANCE, SIDES, SITE_CONTRACTS


def no_contracts(frame: Frame) -> dict[str, Field]:
    contracts: dict[str, Field] = {side: frame.zeros(VOLUMES) for side in SIDES}
    if frame.labels["service"]:
        contracts["reserve"] = frame.zeros(RESERVES)
    if "site_open" in frame.values:
        contracts |= {kind: frame.zeros(BY_PERIOD) for kind in SITE_CONTRACTS}
    return contracts


def kind_of(frame: Frame, market: str, side: str) -> str:
    """The kind of contract that an order makes."""
    return "reserve" if market in frame.labels["service"] else side


def product_mean(values: Floats, product: Ints) -> Floats:
    """`product` gives, for each element, the one at which its product starts."""
    starts = np.flatnonzero(product == np.arange(len(product)))
    lengths = np.diff(np.append(starts, len(product)))
    means = np.add.reduceat(values, starts, axis=0) / lengths.reshape(-1, *(1,) * (values.ndim - 1))
    return np.repeat(means, lengths, axis=0)


def actual_values(frame: Frame, feed: str) -> Floats:
    """By element: the price of a market, a reserve or imbalance, or a series by its key."""
    for dim, key in (("market", "price"), ("service", "reserve_price")):
        if feed in frame.labels[dim]:
            return frame.values[key].by("time", dim)[:, frame.labels[dim].index(feed)]
    return frame.values["imbalance_price" if feed == IMBALANCE else feed].by("time")
