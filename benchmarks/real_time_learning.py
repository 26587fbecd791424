"""Whether XGBoost, trained on past days' optimal value functions, bids better than the Markov chain of `real_time`.

    python benchmarks/real_time_learning.py SPEC YEAR [--set KEY=VALUE]

SPEC has the markets `da` and `id`, and prices from the year before. The trees are fitted each quarter on the 365 days
before it. Each way to value energy bids through the same gates, and its profit is given as a share of what the same
curves earn on the optimal value function itself.
"""

import argparse
import datetime as dt

import numpy as np
import pandas as pd
import xgboost

from arb.api.arguments import open_document, prepare_quietly
from arb.cli.options import parsed
from arb.clock.backtest import clock_of
from arb.dsl.times import HOUR, day_number
from arb.policies.value.bidder import first_stretch
from arb.policies.value.curve import Form
from arb.policies.value.guard import typical
from arb.policies.value.physics import Physics
from arb.policies.value.prices import Outlook, Prices
from arb.policies.value.walk import Walk
from arb.policies.value.worth import Margins, worth_of

CELLS, LEARNED_CELLS = 20, 5
NO_TOLL = np.zeros(1)
TREES = {
    "n_estimators": 100,
    "max_depth": 5,
    "learning_rate": 0.06,
    "min_child_weight": 100,
    "max_bin": 64,
    "n_jobs": 1,
}


def optimal_worth(product, actual):
    """By product and cell, with every price known."""
    outlook = Outlook(actual, 0 * actual, np.zeros(len(actual), dtype=int), None, 1)
    worth = worth_of(Physics([product] * len(actual), [], 0), outlook, NO_TOLL, 2 * CELLS, len(actual))
    slopes = np.diff(worth.values[:, :, 0, 0]) * 2 * CELLS / (product.highest - product.lowest)
    return slopes.reshape(len(actual), CELLS, 2).mean(axis=2)


def chain_margins(prices, product, day):
    """Tomorrow's reference counts from when it is published."""
    products, parts = prices.of_days(day, day), []
    gates = prices.gates[products]
    published = prices.sources.data.feeds[prices.around].known_at[prices.timeline.start_of(day + 1)]
    edge = gates.searchsorted(published)
    for rows in (slice(0, edge), slice(edge, len(gates))):
        outlook = prices.outlook(day, day + 1, int(gates[rows][0])).part(slice(rows.start, None))
        count = rows.stop - rows.start
        worth = worth_of(Physics([product] * len(outlook.scale), [], 0), outlook, NO_TOLL, CELLS, count)
        parts.append(worth.margins(slice(count), prices.shifts(day, gates[rows])))
    return [np.concatenate([part[side][:, 0] for part in parts]) for side in range(2)]


def features(actual, reference, per_hour):
    """What a gate knows: earlier prices, and 12 hours of the day-ahead price. Returns them and their scale."""
    ahead = np.stack([pd.Series(reference).shift(-hour * per_hour).ffill() for hour in range(12)], axis=1)
    scale = np.abs(ahead).mean(axis=1).clip(5)
    strayed = pd.Series((actual - reference) / scale).shift(1)
    columns = [strayed.shift(lag) for lag in range(4)]
    for hours in (0.5, 2, 6, 24, 120):
        columns += [each.ewm(halflife=hours * per_hour).mean() for each in (strayed.clip(-1, 1), strayed.abs())]
    hour = np.arange(len(actual)) / per_hour % 24
    return np.column_stack([*columns, ahead / scale[:, None], hour, scale]), scale[:, None]


def learned_worth(known, scale, optimal, tested, per_day):
    """For the `tested` rows. Labels stop two days short of each fit, since a worth depends on the prices after it."""
    labels = optimal.reshape(len(optimal), LEARNED_CELLS, -1).mean(axis=2) / scale
    predicted = []
    for quarter in np.array_split(tested, 4):
        rows = np.arange(max(quarter[0] - 365 * per_day, 0), quarter[0] - 2 * per_day, 3)
        predicted.append(xgboost.XGBRegressor(**TREES).fit(known[rows], labels[rows]).predict(known[quarter]))
    falling = -np.sort(-np.concatenate(predicted) * scale[tested], axis=1)
    middles = [(np.arange(count) + 0.5) / count for count in (CELLS, LEARNED_CELLS)]
    return falling @ np.array([np.interp(*middles, one) for one in np.eye(LEARNED_CELLS)])


def earned(prices, product, products, charging, discharging):
    actual, gates = prices.known(products, 2**60), prices.gates[products].tolist()
    physics = Physics([product] * len(actual), [], product.highest / 2)
    walk = Walk(physics, Form(10), gates, prices.published[products].tolist(), actual.tolist())
    margins = Margins(charging[:, None], discharging[:, None], NO_TOLL, 0 * actual, NO_TOLL)
    for number, gate in enumerate(gates):
        walk.learn(gate)
        walk.place(number, walk.bid(number, margins, number).curve, 0)
    return walk.earned


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("spec")
    parser.add_argument("year", type=int)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    first, last = dt.date(options.year, 1, 1), dt.date(options.year, 12, 29)
    settings = parsed(options.set) | {
        "backtest.strategies": ["real_time"],
        "backtest.start": first,
        "backtest.end": first,
    }
    prepared = prepare_quietly(open_document(options.spec, settings, None), None, None, 1)
    view = clock_of(prepared, prepared.sources.spec.strategies["real_time"]).trading[0]
    prices = Prices(view.sources, view.stage)
    product = typical(first_stretch(view, prices).physics[0])

    first, last = day_number(first), day_number(last)
    whole, products = prices.of_days(first - 365, last + 1), prices.of_days(first, last)
    actual = np.nan_to_num(prices.known(whole, 2**60))
    reference = view.sources.data.feeds[prices.around].value[prices.products.first[whole]]
    per_hour, tested = HOUR // prices.timeline.step, np.arange(products.start, products.stop) - whole.start
    optimal = optimal_worth(product, actual)
    trees = learned_worth(*features(actual, reference, per_hour), optimal, tested, 24 * per_hour)
    chain = np.concatenate([chain_margins(prices, product, day) for day in range(first, last + 1)], axis=1)
    best = earned(prices, product, products, optimal[tested], optimal[tested])
    for name, worths in {"Markov chain": chain, "XGBoost": (trees, trees), "their mean": (chain + trees) / 2}.items():
        print(f"{name:<14}{earned(prices, product, products, *worths) / best:.1%}")


if __name__ == "__main__":
    main()
