import hashlib
import io
import json
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd
import polars as pl
import pytest
from reader.packing import workbook

from arb.errors import DataError
from arb.reader import from_pandas, limits, read
from arb.reader.readings import Request

TIMES = ["2024-01-31T00:00Z", "2024-01-31T01:00Z"]
TEXT = f"time,price (£/MWh)\n{TIMES[0]},1.125\n{TIMES[1]},2\n"
EXPECTED = {"2024-01-31T00:00": 1.125, "2024-01-31T01:00": 2}
RECORDS = [{"time": TIMES[0], "price": 1.125}, {"time": TIMES[1], "price": 2}]


def parquet(zone, **others):
    times = pl.Series([datetime(2024, 1, 31, hour, tzinfo=UTC) for hour in (0, 1)]).dt.convert_time_zone(zone)
    content = io.BytesIO()
    pl.DataFrame({"price": [1.125, 2], "time": times, **others}).write_parquet(content)
    return content.getvalue()


SHEET = [
    ["Synthetic"],
    [],
    [None, "Time (UTC)", "Price"],
    [None, datetime(2024, 1, 31), 1.125],
    [None, datetime(2024, 1, 31, 1), 2],
]
FILES = {
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "old Mac": TEXT.replace("\n", "\r"),
    "no header": TEXT.split("\n", 1)[1],
    "spaces": TEXT.replace(",", " , ").upper(),
    "trailing commas": TEXT.replace("\n", ",,\n") + ",,,\n",
    "separator line": "sep=|\n" + TEXT.replace(",", "|"),
    "quoted rows": "\n".join(f'"{line}"' for line in TEXT.splitlines()),
    "broken header": TEXT.replace("price (£/MWh)", '"price\n(£/MWh)"'),
    "footer": TEXT + "\nMean,1.56\nSource: synthetic, 2024\n",
    "joined": TEXT + TEXT,
    "row numbers": f",time,value\n0,{TIMES[0]},1.125\n1,{TIMES[1]},2",
    "records": json.dumps({"meta": {"rows": 2}, "result": {"records": RECORDS}}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({"unix_seconds": [1706659200, 1706662800], "price": [1.125, 2], "unit": "EUR / MWh"}),
    "json by time": json.dumps({"price": dict(zip(TIMES, [1.125, 2], strict=True))}),
    "json pairs": json.dumps([[1706659200000, 1.125], [1706662800000, 2]]),
    "workbook": workbook(Notes=[["Synthetic"]], Prices=SHEET),
    "workbook clock": workbook(
        P=[["Date", "Time (UTC)", "Price"], [date(2024, 1, 31), time(0), 1.125], [date(2024, 1, 31), time(1), 2]]
    ),
    "parquet": parquet("UTC"),
    "parquet with a duration": parquet("UTC", length=[timedelta(hours=1)] * 2),
    "parquet in a zone": parquet("Asia/Kolkata"),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_people_save_them(rows, name):
    assert rows(FILES[name]) == EXPECTED


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no rows"),
        ("time,price\n", "holds no rows"),
        ("a,b\n1,2\n", "found no rows with a date and a number"),
        (TEXT + "2024-01-3", "p0.csv:4: '2024-01-3'"),
        (TEXT + "2024-01-", "p0.csv:4: '2024-01-' is not a time"),
        (TEXT + f",3\n{TIMES[1]},2", "p0.csv:4: '' is not a time"),
        (TEXT.replace(TIMES[0], "2024-01-31X00"), "p0.csv:2"),
        (TEXT + TEXT.replace("£/MWh", "p/kWh"), "several tables"),
        (TEXT.replace("1.125", '"1.125'), "p0.csv:2: a quote opens here"),
        ("<html><body>Sign in</body></html>", "web page"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"\x89PNG\0\0\0\rIHDR" * 9, "p0.csv"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        ('{"data": [', "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        (workbook(**{n: [*SHEET, [None, datetime(2024, 1, 31, 2), ord(n)]] for n in "AB"}), "--table A"),
    ],
    ids=lambda value: repr(value)[-30:] if isinstance(value, str) else "bytes",
)
def test_broken_files_are_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_a_sheet_by_name(rows, refusal):
    assert rows(workbook(A=SHEET[:4], B=SHEET), sheet="b") == EXPECTED
    assert "did you mean 'Prices'?" in refusal(workbook(Prices=SHEET), sheet="Price")


def test_globs_and_hashes(tmp_path):
    contents = {f"p[{n}].csv": f"time,price\n{TIMES[n]},{n}".encode() for n in (0, 1)}
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    found = read(Request(("p[0].csv", "*.csv"), tmp_path))
    assert found.value.tolist() == [0, 1]
    assert found.files == tuple((name, hashlib.sha256(content).hexdigest()) for name, content in contents.items())
    for path, cause in (("p[2].csv", "no such file"), ("*.json", "no such file"), (".", "is not a file")):
        with pytest.raises(DataError, match=cause):
            read(Request((path,), tmp_path))


def test_limits(tmp_path, refusal):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MEGABYTES * 10**6 + 1)
    with pytest.raises(DataError, match="past the limit of 300 MB"):
        read(Request(("huge.csv",), tmp_path))
    assert "6,000,000 lines" in refusal(TEXT + "\n" * limits.LINES)
    assert "2,000 columns" in refusal(TEXT + "," * limits.COLUMNS)
    assert "years run from 1970 to 2100" in refusal(TEXT.replace("2024", "2101"))
    spread = io.BytesIO()
    with zipfile.ZipFile(spread, "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<c r="A1"/><c r="XFD1048576"/>')
    assert "40,000,000 cells" in refusal(spread.getvalue())


def test_pandas_follows_the_same_rules():
    index = pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Berlin")
    series = pd.Series([1.125, 0.1 + 0.2, None, 4, 5], index)
    aware = from_pandas(series.iloc[[4, 3, 2, 1, 0, 0]], Request(()), "da")
    naive = from_pandas(series.tz_localize(None), Request((), timezone="Europe/Berlin"), "da")
    frame = from_pandas(
        pd.DataFrame({"FI": series, "SE": 0}).rename_axis("at").reset_index(), Request((), column="FI"), "da"
    )
    for found in (aware, naive, frame):
        assert found.start.tolist() == [stamp.timestamp() for stamp in index]
        pd.testing.assert_series_equal(pd.Series(found.value, index), series, check_exact=True)
    assert aware.files[0][0] == "da"
    assert from_pandas(series, Request(()), "da").files != from_pandas(series + 1, Request(()), "da").files
    for data, cause in (
        (series.tz_localize(None), "no time zone"),
        (pd.concat([series, series + 1]), "disagree"),
        ([1], "list"),
    ):
        with pytest.raises(DataError, match=cause):
            from_pandas(data, Request(()), "da")


@pytest.mark.parametrize(("names", "warns"), [(("DE", "FR"), True), (("DE Jan", "DE February 2024"), False)])
def test_sheets_that_may_be_different_series_are_joined_with_a_warning(reading, names, warns):
    sheets = {
        name: [["time (UTC)", "price (EUR/MWh)"], *([datetime(2024, 1, 31, 2 * n + hour), 50] for hour in range(2))]
        for n, name in enumerate(names)
    }
    found = reading(workbook(**sheets))
    assert len(found.value) == 4
    assert any("joined as one series" in warning for warning in found.warnings) == warns
