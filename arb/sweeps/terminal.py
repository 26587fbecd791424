"""A sweep for the terminal."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from arb.report.investment_text import MEASURES, investment_cell
from arb.report.summary import Json
from arb.report.sweep_text import short_names, why_none_pays
from arb.report.terminal import (
    banners,
    hindsight_text,
    shows_without_battery,
)
from arb.report.text import bullets, label, number, paragraphs, percent, table
from arb.sweeps.index import case_list
from arb.sweeps.table import rows_of

Column = tuple[str, str, Callable[[Json], str]]  # the title, the side, and a row's cell


def sweep_text(index: Mapping[str, Any]) -> str:
    reasons: dict[str, list[str]] = {}
    for case in index["cases"]:
        for name, figures in case["strategies"].items():
            reasons[name] = reasons.get(name) or figures.get("hindsight_reasons", [])
    return paragraphs(
        *banners(index),
        why_none_pays([row for row in rows_of(index) if "error" not in row]),
        *_tables(index),
        hindsight_text(reasons),
        bullets("Assumptions", index["assumptions"]),
    )


def failures_text(index: Mapping[str, Any]) -> str:
    numbers: dict[str, list[int]] = {}
    for case in index["cases"]:
        if case["error"]:
            numbers.setdefault(case["error"], []).append(case["case"])
    return "\n".join(f"{case_list(found)} failed:\n{error}" for error, found in numbers.items())


def _tables(index: Mapping[str, Any]) -> Iterator[str]:
    """Each strategy's cases stand together, so that an uplift is beside the profits that it compares."""
    rows = list(rows_of(index))
    order = {name: n for n, name in enumerate(dict.fromkeys(row["strategy"] for row in rows if row["strategy"]))}
    rows.sort(key=lambda row: order.get(row["strategy"], len(order)))
    case, *keys, strategy = _naming(index)
    knowledge: Column = "knowledge", "l", lambda row: label(row["hindsight"]) if "hindsight" in row else ""
    for results in (_trading(index), map(_measure, MEASURES)):
        if filled := [column for column in results if any(map(column[2], rows))]:
            columns = [each for each in (case, *keys, strategy, *filled, knowledge) if any(map(each[2], rows))]
            titles, sides, cells = zip(*columns, strict=True)
            repeated = [n for n, column in enumerate(columns) if column in (case, strategy, knowledge)]
            yield table(titles, [[cell(row) for cell in cells] for row in rows], "".join(sides), repeated)


def _naming(index: Mapping[str, Any]) -> Iterator[Column]:
    def varied(key: str, title: str) -> Column:
        is_text = any(isinstance(case["values"][key], str) for case in index["cases"])
        return title, "l" if is_text else "r", lambda row: str(row[key])

    yield "case", "r", lambda row: str(row["case"])
    yield from (varied(key, title) for key, title in short_names(index["keys"]).items())
    yield "strategy", "l", lambda row: row["strategy"] or ""


def _trading(index: Mapping[str, Any]) -> Iterator[Column]:
    keys, currency, short = index["keys"], index["currency"], short_names(index["keys"])

    def figure(name: str, decimals: int) -> Callable[[Json], str]:
        return lambda row: number(row.get(name), decimals)

    def uplift(key: str) -> Column:
        return f"uplift ({short[key]})" if keys[1:] else "uplift", "r", lambda row: _uplift(row, key)

    yield (
        f"profit ({currency})" if currency else "profit",
        "r",
        lambda r: "failed" if "error" in r else number(r["profit"]),
    )
    yield "currency", "l", lambda row: "" if currency else row.get("currency") or ""
    yield from map(uplift, keys)
    if any(shows_without_battery(case["strategies"]) for case in index["cases"]):
        yield "without battery", "r", figure("profit_without_battery", 2)
    yield "per MW and year", "r", figure("profit_per_mw_year", 0)
    yield "cycles", "r", figure("cycles", 1)
    yield "capture", "r", lambda row: percent(row.get("capture_rate"))
    yield "filled gaps", "r", lambda row: str(row.get("filled_gaps") or "")
    yield "skipped days", "r", lambda row: str(row.get("skipped_days") or "")


def _measure(name: str) -> Column:
    return MEASURES[name].heading, "r", lambda row: investment_cell(row, name)


def _uplift(row: Json, key: str) -> str:
    """A share of the earlier profit, or an amount where there was none."""
    if (share := row.get(f"uplift_share_{key}")) is not None:
        return f"{round(share, 3) + 0.0:+.1%}"
    return "" if (gain := row.get(f"uplift_{key}")) is None else f"{round(gain, 2) + 0.0:+,.2f}"
