"""A summary for the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

from arb.errors import printable
from arb.report.added import added_text
from arb.report.bill import bill_text
from arb.report.books import books_text
from arb.report.investment_text import investment_text
from arb.report.tbx import tbx_text
from arb.report.text import bullets, label, number, paragraphs, percent, table

SYNTHETIC = "These prices are synthetic: the figures show how arb works, not what a battery earns."


def summary_text(summary: Mapping[str, Any]) -> str:
    strategies = summary["strategies"]
    return paragraphs(
        *banners(summary),
        _strategies(summary),
        added_text(summary),
        tbx_text(strategies),
        books_text(strategies),
        investment_text(summary),
        bill_text(summary),
        _markets(strategies),
        _batteries(strategies),
        _rainflow(strategies),
        _forecasts(strategies),
        _importance(summary["forecasts"]),
        hindsight_text({name: figures["hindsight_reasons"] for name, figures in strategies.items()}),
        bullets("With the batteries off", without_battery_notes(strategies)),
        bullets("Assumptions", summary["assumptions"]),
    )


def banners(setting: Mapping[Any, Any]) -> list[str]:
    """What stands above any figures. Results of release 1.0 have no notices."""
    return [SYNTHETIC] * bool(setting["synthetic"]) + list(map(printable, setting.get("notices", ())))


def hindsight_text(reasons: Mapping[str, Sequence[str]]) -> str:
    sharing: dict[str, list[str]] = {}
    for name, found in reasons.items():
        if found:
            sharing.setdefault(found[0], []).append(name)
    items = [f"{', '.join(names)}: {reason}" for reason, names in sharing.items()]
    return bullets("Hindsight: these profits use what was not known in time; `arb check` gives every reason", items)


def shows_without_battery(strategies: Mapping[str, Any]) -> bool:
    """Not where it is zero throughout, or where the results are older than the figure."""
    return any(figures.get("profit_without_battery", 0) != 0 for figures in strategies.values())


def without_battery_notes(strategies: Mapping[str, Any]) -> list[str]:
    return [
        f"the profit of {name} is unknown: {note}" if figures["profit_without_battery"] is None else note
        for name, figures in strategies.items()
        if (note := figures.get("without_battery_note"))
    ]


def _strategies(summary: Mapping[str, Any]) -> str:
    strategies, currency = summary["strategies"], summary["currency"]
    header = [
        "strategy",
        f"profit ({currency})" if currency else "profit",
        "without battery",
        "per MW and year",
        "cycles",
        "capture",
        "of",
        "knowledge",
        "worst gap",
    ]
    rows = [
        [
            name,
            number(s["profit"]),
            (number(s["profit_without_battery"]) or "unknown") if shows_without_battery(strategies) else "",
            number(s["profit_per_mw_year"], 0),
            number(s["cycles"], 1),
            percent(s["capture_rate"]),
            s["benchmark"] or "",
            label(s["hindsight"]),
            f"{s['gap']:.3%}" if s.get("gap") else "",
        ]
        for name, s in strategies.items()
    ]
    shown = [n for n in range(len(header)) if any(row[n] for row in rows)]
    return table(
        [header[n] for n in shown], [[row[n] for n in shown] for row in rows], "".join("lrrrrrllr"[n] for n in shown)
    )


def _markets(strategies: Mapping[str, Any]) -> str:
    """Of a revenue stack. The columns add up to the profit."""
    stacks = {name: figures for name, figures in strategies.items() if "months" in figures}
    if not stacks:
        return ""
    markets = next(iter(stacks.values()))["markets"]
    rows = [[market, *(number(figures["markets"][market]) for figures in stacks.values())] for market in markets]
    rests = [figures["profit"] - sum(figures["markets"].values()) for figures in stacks.values()]
    rows += [["wear and all else", *map(number, rests)]]
    rows += [["knowledge", *(label(figures["hindsight"]) for figures in stacks.values())]]
    return table(["profit by market", *stacks], rows, "l" + "r" * len(stacks))


def _batteries(strategies: Mapping[str, Any]) -> str:
    rows = [
        [name, battery, number(figures["profit"]), number(figures.get("cycles"), 1), label(s["hindsight"])]
        for name, s in strategies.items()
        for battery, figures in s["batteries"].items()
        if len(s["batteries"]) > 1
    ]
    return table(["strategy", "battery", "profit", "cycles", "knowledge"], rows, "llrrl") if rows else ""


def booked_depth_cost(battery: Mapping[str, Any]) -> float:
    """Releases 1.0 and 1.1 stored it only as the built-in cash term."""
    stored_before = -battery["cash"].get("depth_degradation", 0)
    return float(battery.get("rainflow", {}).get("booked", stored_before))


def _rainflow(strategies: Mapping[str, Any]) -> str:
    rows = [
        [
            name,
            battery,
            number(booked_depth_cost(b)),
            number(count["cost"]),
            " ".join(f"{n:g}" for n in count["cycles_by_segment"]),
        ]
        for name, s in strategies.items()
        for battery, b in s["batteries"].items()
        if (count := b.get("rainflow"))
    ]
    return (
        table(["strategy", "battery", "depth cost", "by rainflow", "cycles, shallow to deep"], rows, "llrrl")
        if rows
        else ""
    )


def _forecasts(strategies: Mapping[str, Any]) -> str:
    users: dict[tuple[str, ...], list[str]] = {}
    for name, s in strategies.items():
        for f in s["forecasts"]:
            row = (f["name"], number(f["mae"]), number(f["rmse"]), number(f["rank_correlation"]))
            users.setdefault(row, []).append(f"{name} ({f['stage']})")
    rows = [[*row, ", ".join(names)] for row, names in users.items()]
    return table(["forecast", "MAE", "RMSE", "rank correlation", "used by (stage)"], rows, "lrrrl") if rows else ""


def _importance(forecasts: Mapping[str, Any]) -> str:
    items = []
    for name, forecast in forecasts.items():
        if leading := sorted(forecast["importance"].items(), key=lambda item: -item[1])[:3]:
            items.append(f"{name}: " + ", ".join(f"{feature} {share:.0%}" for feature, share in leading))
    return bullets("Most important features", items)
