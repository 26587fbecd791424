"""The table that says how a site is billed."""

from typing import Annotated, Literal

from pydantic import Field

from arb.dsl import fields as f
from arb.dsl.fields import Table
from arb.dsl.schema_source import Profile

BillingPeriod = Literal["day", "week", "month", "year"]


class Band(Table):
    """Times at which other prices hold. Where bands overlap, the first one counts."""

    where: str
    """A condition on data, such as "16 <= hour < 19 and weekday < 5"."""
    import_price: Profile[f.Number] | None = None
    """Per MWh, in place of the tariff's."""
    export_price: Profile[f.Number] | None = None
    """Per MWh, in place of the tariff's."""


class Ratchet(Table):
    """A peak is billed at no less than a share of the highest earlier one."""

    share: f.Share
    """That share."""
    periods: Annotated[int, Field(ge=1, le=36)] = 11
    """How many earlier billing periods count."""
    earlier_mw: f.Amount = 0
    """The peak of the billing period before the backtest's first."""


class Peak(Table):
    """A charge on the highest import in each billing period."""

    price: f.Amount
    """Per MW and billing period."""
    per: BillingPeriod = "month"
    """The billing period."""
    interval: Literal["15min", "30min", "1h"] | None = None
    """The meter averages import over each such interval on the clock. By default over each period."""
    where: str | None = None
    """A condition on data. Only the intervals in which it holds throughout count."""
    min_mw: f.Amount = 0
    """The least that is billed."""
    ratchet: Ratchet | None = None
    """Carries a share of earlier peaks forward."""


class Tier(Table):
    """Import beyond a volume in each billing period has another price."""

    above_mwh: f.Amount
    """That volume."""
    surcharge: f.Number
    """Per MWh beyond it, on top of the import price and of lower tiers. A discount is negative."""
    per: BillingPeriod = "month"
    """The billing period."""


class Tariff(Table):
    """What the site's meter is billed, on top of what it trades. Without [markets], that is all its money."""

    import_price: Profile[f.Number] = 0
    """Per MWh that the site imports: a number, the name of a series, or a file."""
    export_price: Profile[f.Number] = 0
    """What it is paid per MWh that it exports."""
    standing_per_day: f.Number = 0
    """A fixed charge for each day."""
    standing_per_month: f.Number = 0
    """A fixed charge for each month."""
    time_of_use: dict[f.Identifier, Band] = {}
    """Bands, by name."""
    peaks: dict[f.Identifier, Peak] = {}
    """Peak charges, by name."""
    tiers: dict[f.Identifier, Tier] = {}
    """Tiers, by name."""
    synthetic: bool = False
    """Marks its prices as invented. Every result then says so."""
