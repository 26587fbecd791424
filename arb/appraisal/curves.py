"""The factors that `revenue_curve` puts on each market's revenue."""

from collections.abc import Iterator
from dataclasses import dataclass

from arb.dsl.document import Place
from arb.dsl.groups import members
from arb.dsl.schema import Settings
from arb.errors import Fault, did_you_mean

OTHERS = "others"  # the markets that are not named, and the trading terms that have no market


@dataclass(frozen=True)
class Curves:
    by_market: dict[str, list[float]]
    others: list[float]

    @classmethod
    def of(cls, settings: Settings) -> "Curves":
        assert settings.investment
        written = settings.investment.revenue_curve
        if isinstance(written, list):
            return cls({}, written)
        of_groups = {market: curve for name, curve in written.items() for market in members(name, settings)}
        by_market = {name: curve for name, curve in (of_groups | written).items() if name in settings.traded}
        return cls(by_market, written.get(OTHERS, []))

    def factor(self, market: str | None, year: int) -> float:
        curve = self.by_market.get(market or "", self.others) or [1.0]
        return curve[min(year, len(curve)) - 1]


def named_curves(written: list[float] | dict[str, list[float]]) -> dict[str, list[float]]:
    """A single curve has no name."""
    curves = written if isinstance(written, dict) else {"": written}
    return {name: curve for name, curve in curves.items() if curve}


def unknown_markets(settings: Settings, place: Place) -> Iterator[Fault]:
    assert settings.investment
    for name in named_curves(settings.investment.revenue_curve).keys() - {"", OTHERS}:
        if not set(members(name, settings)) <= settings.traded.keys():
            fix = did_you_mean(name, [*settings.traded, "all reserves", OTHERS])
            yield place.at(name).fault(f"there is no market or reserve '{name}'", fix, name)
