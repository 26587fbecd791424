"""Forecasts without a backtest, and inputs for them."""

import numpy as np
import pandas as pd
from support import spec_of

from arb.api.arguments import open_document
from arb.clock.preparation import gather_sources
from arb.dsl.spec import load_spec
from arb.dsl.times import day_number
from arb.feeds.loading import load_data
from arb.forecasts.history import Ask


class Persistence:
    """The last known price, times a factor."""

    history_days = 1

    def __init__(self, factor=1.0):
        self.factor = factor

    def forecast(self, history, market, times):
        return np.full(len(times), self.factor * history[market].iloc[-1])


def issued(values, seed=0, hours=(100, 40, 12)):
    """Several issues for each period, which get better as it comes closer."""
    random = np.random.default_rng(seed)
    issues = [
        pd.DataFrame(
            {
                "issued": values.index - pd.Timedelta(hours=lead),
                "value": values + random.normal(0, lead / 10, len(values)),
            }
        )
        for lead in hours
    ]
    return pd.concat(issues).rename_axis("time")


def service(prices, forecasters=None, **tables):
    spec = load_spec(open_document(spec_of(prices, "id_only", **tables), None, None), prices)
    return gather_sources(spec, load_data(spec, prices), forecasters).forecasts


def ask(now, day, days=1):
    first = day_number(pd.Timestamp(day).date())
    return Ask(int(pd.Timestamp(now).timestamp()), first, first + days - 1)


def made_at(prices, now, day, days=1, **tables):
    """Each of the spec's own forecasts, by name."""
    forecasts = service(prices, **tables)
    return {name: forecasts.predict(name, [ask(now, day, days)])[0] for name in tables["forecasts"]}
