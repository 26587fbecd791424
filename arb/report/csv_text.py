"""Tables as CSV in which a user's text stays text, also in a spreadsheet."""

import io
from collections.abc import Collection

import numpy as np
import pandas as pd
import polars as pl

from arb.feeds.calendar import Calendar

# A spreadsheet runs a cell that starts like a formula. A leading apostrophe stops that, and is taken off on reading.
_FORMULA = r"^(['\t\r]|\s*[-+=@])"


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Times with a zone are ISO 8601 with their offset, and times without one are dates."""
    names = pl.Series([str(name) for name in table.columns], dtype=pl.String).str.replace(_FORMULA, "'$1")
    columns = [_column(table[name]).alias(safe) for name, safe in zip(table.columns, names, strict=True)]
    stream = io.BytesIO()
    pl.DataFrame(columns).write_csv(stream, float_scientific=False)
    return stream.getvalue()


def _column(values: "pd.Series[float]") -> pl.Series:
    if values.dtype.kind in "fiub":
        return pl.Series(values.to_numpy(), nan_to_null=True)
    codes, distinct = pd.factorize(values)
    if isinstance(distinct, pd.DatetimeIndex):
        seconds = distinct.as_unit("s").to_numpy("datetime64[s]")
        if distinct.tz is None or distinct.empty:
            texts = pl.Series(np.datetime_as_string(seconds, "D").tolist(), dtype=pl.String)
        else:
            texts = pl.Series(Calendar(str(distinct.tz)).iso(seconds.astype(np.int64)).tolist())
    else:
        texts = pl.Series([str(value) for value in distinct], dtype=pl.String).str.replace(_FORMULA, "'$1")
    return texts.extend_constant(None, 1).gather(codes)  # a missing value's code is -1


def column_names(content: bytes) -> list[str]:
    return [name.removeprefix("'") for name in pl.read_csv(content, infer_schema=False, n_rows=1).columns]


def read_csv(
    content: bytes, texts: Collection[str], times: Collection[str], zone: str, counts: Collection[str] = ()
) -> pd.DataFrame:
    """The reverse of `csv_bytes`. `date` is a date; what is neither text nor time is a number."""
    columns: dict[str, object] = {}
    for column in pl.read_csv(content, infer_schema=False):
        name = column.name.removeprefix("'")
        if name in texts:
            columns[name] = pd.Series(column.str.strip_prefix("'").to_list(), dtype="str")
        elif name in times:
            instants = (
                column.str.to_datetime("%Y-%m-%dT%H:%M:%S%:z", time_zone="UTC").to_numpy().astype("datetime64[s]")
            )
            columns[name] = pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(zone)
        elif name == "date":
            columns[name] = column.str.to_date("%Y-%m-%d").to_numpy().astype("datetime64[s]")
        else:
            columns[name] = column.cast(pl.Int64 if name in counts else pl.Float64).to_numpy()
    return pd.DataFrame(columns)
