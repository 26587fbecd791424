"""Other lives that the same history could have given, and the levels that they exceed."""

import numpy as np

from arb.appraisal.life import Life, Year
from arb.appraisal.measures import DAYS_PER_YEAR
from arb.arrays.axis import Floats

FEWEST_DAYS = 56
_RUN, _RUNS = 14, 26  # days, and runs of them in a year. A run keeps the weekdays' mix, and a spell of weather whole
_SEASON = DAYS_PER_YEAR / 4


def resampled_revenue(life: Life) -> Floats:
    """By draw, and then as `Life.revenue`, which is what the draws average to in the long run.

    Each year has its own luck. A backtest that repeats had some too, which all years inherit, and the more the shorter
    it is. The seeds are fixed, so that strategies and cases differ by their own doing alone.
    """
    if not (draws := life.terms.resamples):
        return life.revenue()[None]
    repeats = not life.is_in_order
    inherited = repeats * np.sqrt(DAYS_PER_YEAR / len(life.backtest.days))

    def luck(number: int, seed: int) -> Floats:
        year = life.years[number - 1]
        return year.length * _luck(life.daily_revenue(number), year, draws, np.random.default_rng(seed))

    years = [luck(number, number) + inherited * luck(number, 0) for number in range(1, len(life.years) + 1)]
    return np.asarray(life.revenue() + np.stack(years, axis=1))


def _luck(daily: Floats, year: Year, draws: int, random: np.random.Generator) -> Floats:
    """How far each draw's mean day lies from the usual one. A draw picks one year of history, then runs from it."""
    days, span = year.earnings.days, year.earnings.last - year.earnings.first + 1
    # Counted back from the end. Days that make up no whole year would pass off a season as a year.
    back = (year.earnings.last - days) // DAYS_PER_YEAR
    history = [back == n for n in range(span // DAYS_PER_YEAR) if (back == n).any()]
    history = history if history[1:] else [np.ones(len(days), dtype=bool)]
    levels = np.array([daily[each].mean(axis=0) for each in history])
    picked = random.integers(len(history), size=draws)
    luck = (levels - levels.mean(axis=0))[picked]
    for n, each in enumerate(history):
        luck[picked == n] += _drawn_runs(daily[each], int((picked == n).sum()), random)
    return np.asarray(luck)


def _drawn_runs(daily: Floats, draws: int, random: np.random.Generator) -> Floats:
    """The mean of a year's runs, each from its own season and less that season's mean, so that seasons stay put."""
    day = np.arange(len(daily))
    season = day * max(round(len(daily) / _SEASON), 1) // len(daily)
    size = np.bincount(season)
    first = size.cumsum() - size
    surprise = daily - (np.add.reduceat(daily, first) / size[:, None])[season]
    # Runs wrap around within their season, so that every day is as likely as any other.
    since = (day - first[season])[:, None] + np.arange(_RUN)
    runs = surprise[first[season, None] + since % size[season, None]].mean(axis=1)
    slots = season[(2 * np.arange(_RUNS) + 1) * len(daily) // (2 * _RUNS)]
    return np.asarray(runs[first[slots] + random.integers(size[slots], size=(draws, _RUNS))].mean(axis=1))


def exceeded(values: Floats, weights: Floats, level: int) -> Floats:
    """P90 for 90: the value that is reached or passed with that probability. Between two outcomes it is the lower."""
    return np.asarray(np.quantile(values, 1 - level / 100 - 1e-9, axis=0, weights=weights, method="inverted_cdf"))
