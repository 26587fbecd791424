"""Measurements against their targets, as rows of a Markdown table."""

import operator
from dataclasses import dataclass

HEADER = "| Case | Measure | Measured | Figure | Target | Verdict |\n|---|---|---|---|---|---|"
_HOLDS = {"at least": operator.ge, "at most": operator.le, "under": operator.lt}

Target = tuple[str, float]  # a key of _HOLDS, and the bound


@dataclass(frozen=True)
class Row:
    measure: str
    measured: str = ""
    figure: str = ""
    target: str = ""
    verdict: str = ""

    def markdown(self, case: str) -> str:
        return f"| `{case}` | {self.measure} | {self.measured} | {self.figure} | {self.target} | {self.verdict} |"


def amount(measure: str, value: float, unit: str, target: Target | None = None) -> Row:
    return Row(measure, "", _show(value, f" {unit}"), *_judge(value, f" {unit}", target))


def ratio(measure: str, above: float, below: float, unit: str, target: Target | None = None) -> Row:
    measured = f"{_show(above, f' {unit}')} / {_show(below, f' {unit}')}"
    return Row(measure, measured, _show(above / below, "×"), *_judge(above / below, "×", target))


def _show(value: float, unit: str) -> str:
    return f"{value:,.{0 if unit == ' MB' else 2}f}{unit}"


def _judge(value: float, unit: str, target: Target | None) -> tuple[str, str]:
    if target is None:
        return "", ""
    sense, bound = target
    return f"{sense} {bound:,g}{unit}", "met" if _HOLDS[sense](value, bound) else "**missed**"
