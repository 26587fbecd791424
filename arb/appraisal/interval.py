"""A 95% interval for the sum of daily amounts that may persist from day to day, and have heavy tails.

A plain block bootstrap is too narrow, since each joint between blocks cuts the persistence. So the part of each day
that carries over from the last is taken out, the rest is drawn in blocks, and the carry is put back
("post-blackening"). Each draw is then judged against its own standard error (the symmetric bootstrap-t).
"""

import math

import numpy as np

from arb.arrays.axis import Floats

_LEVEL = 0.95
_FEWEST_DAYS = 10  # below this there are no blocks to draw
_SHORT_RUN = 60  # days. Below this the interval covers less often than it says
_SEED = 0
_MOST_CARRY = 0.97  # at 1, a sum has no standard error
_LEAST_ERROR = 0.25  # of the days' own. A draw that misses the few days that differ has none, and would be infinite
_QUIET_LAGS = 7  # a week, so that a weekly pattern is seen


def interval_of_sum(daily: Floats, draws: int = 1999) -> tuple[float, float] | None:
    """None for a single day."""
    total, days = float(daily.sum()), len(daily)
    if days < 2:
        return None
    if np.ptp(daily) <= 1e-9 * np.abs(daily).max():
        return total, total
    reach = _student_reach(daily) if days < _FEWEST_DAYS else _bootstrap_reach(daily - daily.mean(), draws)
    return total - reach, total + reach


def short_run_note(days: int) -> str:
    """Empty where there are days enough."""
    if days == 1:
        return "One day gives no interval."
    if days < _FEWEST_DAYS:
        return f"{days} days are too few to draw blocks from, so the interval is Student's, for independent days."
    return f"With only {days} days, the interval is too narrow if leads persist for days." if days < _SHORT_RUN else ""


def _student_reach(daily: Floats) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(len(daily) - 1, (1 + _LEVEL) / 2) * daily.std(ddof=1) * math.sqrt(len(daily)))


def _bootstrap_reach(centred: Floats, draws: int) -> float:
    days, observed = len(centred), centred[:, None]
    carry, news = _carry_and_news(observed)
    block = _block_length(news[:, 0])
    drawn = _in_blocks(news[:, 0], block, 2 * days, draws)
    for day in range(1, len(drawn)):
        drawn[day] += carry * drawn[day - 1]
    drawn = drawn[days:]  # the first half only builds up the carry
    # A slow drift under noisy days hardly shows at any one lag, so the error is taken over longer runs than a block.
    span = max(block, min(round(2 * math.sqrt(days)), days // 4))
    error = _standard_error(observed, span)[0]
    scores = np.abs(drawn.sum(axis=0)) / np.maximum(_standard_error(drawn, span), _LEAST_ERROR * error)
    return float(error * np.quantile(scores, _LEVEL, method="weibull"))


def _carry_and_news(series: Floats) -> tuple[Floats, Floats]:
    """For each column: day = carry × the day before + news."""
    centred = series - series.mean(axis=0)
    fitted = (centred[1:] * centred[:-1]).sum(axis=0) / np.maximum((centred**2).sum(axis=0), 1e-300)
    unbiased = fitted + (1 + 4 * fitted) / len(series)  # a short series looks less persistent than it is
    carry = unbiased.clip(-_MOST_CARRY, _MOST_CARRY)
    news = centred[1:] - carry * centred[:-1]
    # The first day has none before it, and is scaled to the size of news. Left out, a spike on it would go unseen.
    news = np.vstack([centred[:1] * np.sqrt(1 - carry**2), news])
    return carry, news - news.mean(axis=0)


def _block_length(news: Floats) -> int:
    """Twice the lag after which the correlation is lost in noise (Politis's rule), and at least ∛days."""
    days = len(news)
    correlation = np.correlate(news, news, "full")[days:] / (news @ news)
    is_felt = np.abs(correlation) > 2 * math.sqrt(math.log10(days) / days)
    memory = next(lag for lag in range(days) if not is_felt[lag : lag + _QUIET_LAGS].any())
    return max(1, min(max(2 * memory, round(days ** (1 / 3))), days // 8))


def _in_blocks(news: Floats, block: int, length: int, draws: int) -> Floats:
    """By day and draw. Blocks wrap around, so that every day is as likely as any other."""
    starts = np.random.default_rng(_SEED).integers(len(news), size=(math.ceil(length / block), 1, draws))
    wrapped = np.concatenate([news, news[:block]])
    return wrapped.take(starts + np.arange(block)[:, None]).reshape(-1, draws)[:length]


def _standard_error(series: Floats, span: int) -> Floats:
    """Of each column's sum: from the spread of the news over every run of `span` days, enlarged by the carry."""
    carry, news = _carry_and_news(series)
    running = np.vstack([news, news[:span]]).cumsum(axis=0)
    return np.asarray(np.sqrt(((running[span:] - running[:-span]) ** 2).sum(axis=0) / span) / (1 - carry))
