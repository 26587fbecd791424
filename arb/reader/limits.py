"""Sizes past which input is refused. Ten years of five-minute prices are about 35 MB in a million lines."""

from arb.errors import DataError, Fault

MEGABYTES = 300
FILES = 20_000
ARCHIVE_DEPTH = 3
TABLES = 20_000
LINES = 6_000_000
UNDATED_LINES = 100_000
CELLS = 40_000_000
COLUMNS = 2_000
BOOK_MEGABYTES = 4_000  # of one file of orders, unpacked
BOOK_ROWS = 20_000_000  # for one delivery day
YEARS = range(1970, 2101)


def check(count: float, limit: int, unit: str, file: str) -> None:
    if count > limit:
        fix = "keep only the series and the years that you need"
        raise DataError(Fault(f"past the limit of {limit:,} {unit}", fix, file=file))
