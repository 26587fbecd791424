"""A time zone stands for its country's holidays, under any of its names."""

from datetime import date

import pytest

from arb.forecasts.public_holidays import holidays_in


@pytest.mark.parametrize(
    ("zone", "holiday", "working_day"),
    [
        ("US/Central", date(2024, 7, 4), date(2024, 5, 1)),
        ("Asia/Calcutta", date(2024, 8, 15), date(2024, 12, 26)),
        ("Iceland", date(2024, 6, 17), date(2024, 8, 7)),
        ("Europe/Zurich", date(2024, 4, 1), date(2024, 4, 2)),
        ("CET", date(2024, 12, 26), date(2024, 11, 11)),  # no one country's
    ],
)
def test_a_zone_has_its_countrys_holidays(zone, holiday, working_day):
    assert holiday in holidays_in(None, zone) and working_day not in holidays_in(None, zone)
