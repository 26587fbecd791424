"""A loopback server that plays the three services, with synthetic values. No test can reach a live one."""

import json
import os
import re
import sqlite3
import ssl
import sys
import threading
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

import pytest

from arb.cli.main import main


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def utc(start):
    return datetime.fromtimestamp(start, UTC)


@cache
def iso(start):
    return f"{utc(start):%Y-%m-%dT%H:%M:%SZ}"


@cache
def megawatts(start, issued):
    """A forecast that tells its own times: the period of 13:30, as issued on the 9th at 08:46, is 90846.133."""
    return float(f"{utc(issued):%d%H%M}.{utc(start):%H%M}")


HOUR, DAY = 3600, 86400
LONDON = ZoneInfo("Europe/London")
# Each data set's issue times in UTC: fewer than the real ones, but on both sides of each gate.
ISSUES = {
    "NDF": ("07:46", "08:46", "09:16", "09:46", "10:16", "21:46"),
    "WINDFOR": ("04:30", "07:30", "09:30", "18:30", "22:30"),
    "DGWS": ("16:45",),
    "embedded": ("06:12", "08:12", "09:12", "10:12"),
}


class Services(ThreadingHTTPServer):
    """`faults[service]` lists what to do with its next requests: None answers as usual, a function is handed the
    request first, "drop" hangs up, "cut" hangs up midway, and (status, body, headers) is sent as it stands."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.faults = {"neso": [], "elexon": [], "charts": []}
        self.requests = {"neso": [], "elexon": [], "charts": []}
        self.neso_hours = range(at("2025-09-01T22:00Z"), at("2025-12-01T00:00Z"), 3600)
        self.elexon_rows = {}  # start -> (price, volume), or None for no row
        self.charts_prices = {}  # start -> price, or "absent"
        self.markup = 0
        self.response_rows = {}  # (start, service) -> (price, volume)
        self.broken = {}  # path -> the reply to every request for it
        self.is_out = lambda start, issued: True
        self.archives = {"a-2025": "Archive 2025", "a-2026": "Archive 2026", "b-2026": "Archive 2026 (Jun - Dec)"}

    def issues(self, data_set, since, until, step=1800):
        """Each issue reaches to the end of the next UTC day; those of wind and of NESO a day further."""
        for day in range(since // DAY * DAY, until + 1, DAY):
            for issued in (at(f"{utc(day):%F}T{clock}Z") for clock in ISSUES[data_set]):
                first = day + DAY if data_set == "DGWS" else issued // step * step + step
                last = day + (2 if data_set in ("NDF", "DGWS") else 3) * DAY
                if since <= issued <= until:
                    yield from ((t, issued) for t in range(first, last, step) if self.is_out(t, issued))

    def stream(self, data_set, query):
        since, until = at(query["publishDateTimeFrom"]), at(query["publishDateTimeTo"])
        records = []
        for start, issued in self.issues(data_set, since, until, HOUR if data_set == "WINDFOR" else 1800):
            value = megawatts(start, issued) + self.markup
            kinds = [("Day ahead", "Wind Onshore", 1), ("Day ahead", "Wind Offshore", 2), ("Day ahead", "Solar", 4)]
            fields = {
                "NDF": [{"boundary": "N", "demand": value}],
                "WINDFOR": [{"generation": value}],
                "DGWS": [
                    {"processType": process, "psrType": kind, "quantity": value * factor}
                    for process, kind, factor in (*kinds, ("Intraday total", "Solar", 0))
                ],
            }
            is_early = data_set == "WINDFOR" and not utc(issued).astimezone(LONDON).dst()
            stamps = {"startTime": iso(start), "publishTime": iso(issued - HOUR * is_early)}
            records += [stamps | own for own in fields[data_set]]
        return 200, records[::-1]

    def datastore(self, sql):
        """SQLite answers the query, once PostgreSQL's casts are put in its words."""
        archive = re.search(r'FROM "(.*?)"', sql)[1]
        first, last = (at(f"{day}T00:00Z") for day in re.findall(r"\d{4}-\d\d-\d\d", sql))
        sql = re.sub(r'("\w+")::timestamp::(date|time)', r"\2(\1)", sql)
        sql = re.sub(r"\((date\(\S+\)) \+ (\d)\)", r"date(\1, '+\2 days')", sql)
        rows = []
        for start, issued in self.issues("embedded", first - 3 * DAY, last + DAY // 2):
            if archive == ("b" if issued >= at("2026-06-13T00:00Z") else "a") + f"-{utc(issued).year}":
                midnight = utc(start).astimezone(ZoneInfo("Europe/London")).replace(hour=0, minute=0, fold=0)
                period, value = (utc(start) - midnight) // timedelta(minutes=30) + 1, megawatts(start, issued)
                is_old = issued < at("2026-06-12T11:00Z")  # then on London's clock, with a Z all the same
                written = f"{utc(issued).astimezone(LONDON):%FT%T}Z" if is_old else iso(issued)[:-1]
                day = midnight if period % 2 else utc(start).astimezone(LONDON)  # some dates hold a time
                rows.append((f"{day:%FT%T}", period, value, 2 * value, written))
        columns = (
            "SETTLEMENT_DATE, SETTLEMENT_PERIOD, EMBEDDED_SOLAR_FORECAST, EMBEDDED_WIND_FORECAST, Forecast_Datetime"
        )
        with closing(sqlite3.connect(":memory:")) as database:
            database.row_factory = sqlite3.Row
            database.execute(f'CREATE TABLE "{archive}" ({columns})')
            database.executemany(f'INSERT INTO "{archive}" VALUES (?, ?, ?, ?, ?)', rows)
            return 200, {"success": True, "result": {"records": [dict(row) for row in database.execute(sql)]}}

    def charts_forecast(self, query):
        factor = {"load": 1, "wind_onshore": 2, "wind_offshore": 4, "solar": 8}[query["production_type"]]
        if (query["country"], query["production_type"]) == ("it", "wind_offshore"):
            return 404, "no content available"
        starts = range(int(query["start"]), int(query["end"]) + 1, {"de": 900, "it": HOUR}[query["country"]])
        values = [self.price(t) * factor if self.is_out(t, None) else None for t in starts]
        kind = {"production_type": query["production_type"], "forecast_type": query.get("forecast_type", "current")}
        return 200, {"unix_seconds": list(starts), "forecast_values": values, **kind, "deprecated": False}

    def price(self, start):
        """A price that tells its own time: 26 October at 01:30 UTC costs 102601.3."""
        return float(f"{utc(start):%m%d%H.%M}") + self.markup

    def auction_results(self, first_day):
        """Thirty days of EFA blocks, in UTC without an offset, and a product that is none of the six."""
        lines = ["auctionID,auctionProduct,deliveryStart,clearedVolume,clearingPrice"]
        for block in range(30 * 6):
            start = int((first_day + timedelta(hours=4 * block - 1)).timestamp())
            for number, service in enumerate(("DCH", "DCL", "DMH", "DML", "DRH", "DRL", "FFR")):
                price, volume = self.response_rows.get((start, service), (utc(start).hour + number / 10, 400))
                lines.append(f"1,{service},{iso(start)[:-1]},{volume},{price}")
        for start in range(int(first_day.timestamp()) - HOUR, int(first_day.timestamp()) + 30 * DAY, 1800):
            lines += [f"1,{service},{iso(start)[:-1]},300,{self.price(start)}" for service in ("PQR", "NBR")]
        return 200, "\r\n".join([*lines, ""])

    def system_prices(self, day):
        midnight = datetime.fromisoformat(day).replace(tzinfo=LONDON)
        starts = range(int(midnight.timestamp()), int((midnight + timedelta(days=1)).timestamp()), 1800)
        rows = [{"startTime": iso(t), "systemSellPrice": self.price(t), "netImbalanceVolume": -t % 7} for t in starts]
        return 200, {"data": rows}

    def neso(self, path, query):
        if (path, query) == ("/api/3/action/package_show", {"id": "eac-auction-results"}):
            names = {"now": "Results Summary", "daily": "Daily Results Summary", "units": "Results By Unit"}
            names |= {f"fy{year}": f"Results Summary FY{year} (Archive)" for year in (2024, 2025)}
            files = [{"id": key, "name": f"NESO Response-Reserve {name}"} for key, name in names.items()]
            return 200, {"success": True, "result": {"resources": files}}
        if month := {"/datastore/dump/fy2025": (2025, 10), "/datastore/dump/now": (2026, 4)}.get(path):
            return self.auction_results(datetime(*month, 1, tzinfo=LONDON))
        if (path, query) == ("/api/3/action/package_show", {"id": "embedded-wind-and-solar-forecasts"}):
            names = {"live": "", **self.archives}.items()
            files = [{"id": key, "name": f"Embedded Solar and Wind Forecast {name}"} for key, name in names]
            return 200, {"success": True, "result": {"resources": files}}
        if path == "/api/3/action/datastore_search_sql":
            return self.datastore(query["sql"])
        if (path, query) == ("/api/3/action/package_show", {"id": "day-ahead-power-exchange-prices-nordpool"}):
            files = [
                {"id": "notes", "name": "N2EX notes", "format": "PDF"},
                {"id": "1a-2b", "name": " N2EX GB Day-Ahead Price", "format": "CSV"},
            ]
            return 200, {"success": True, "result": {"resources": files}}
        if path != "/datastore/dump/1a-2b":
            return 404, {"success": False, "error": {"message": "Not found"}}
        rows = [f"{utc(t):%Y-%m-%d,%H:%M} - {utc(t + 3600):%H:%M},{self.price(t):.6f}\r\n" for t in self.neso_hours]
        return 200, "Date,Delivery Period,Price\r\n" + "".join(rows)

    def elexon(self, path, query):
        if stream := re.fullmatch(r"/datasets/(NDF|WINDFOR|DGWS)/stream", path):
            return self.stream(stream[1], query)
        if day := re.fullmatch(r"/balancing/settlement/system-prices/(.*)", path):
            return self.system_prices(day[1])
        if path != "/balancing/pricing/market-index":
            return 404, "Not found"
        start, end = at(query["from"]), at(query["to"])
        if end - start > 7 * 86400:
            return 400, {"errors": {"": ["The date range must not exceed 7 days"]}}
        data = []
        for t in range(end, start - 1, -1800):  # newest first, with both ends
            for provider, row in ("APXMIDP", self.elexon_rows.get(t, (self.price(t), 500.5))), ("N2EXMIDP", (0, 0)):
                if row:
                    time = f"{utc(t):%Y-%m-%dT%H:%M:%SZ}"
                    data.append({"startTime": time, "dataProvider": provider, "price": row[0], "volume": row[1]})
        return 200, {"metadata": {"datasets": ["MID"]}, "data": data}

    def charts(self, path, query):
        if path == "/public_power_forecast":
            return self.charts_forecast(query)
        licence = {"DE-LU": "CC BY 4.0 from Bundesnetzagentur | SMARD.de", "IT-South": "For private use only."}
        licence["NO2NSL"] = licence["IT-South"]
        if query["bzn"] not in licence:
            return 400, "unknown bidding zone"
        quarters = range(max(int(query["start"]), at("2018-09-30T22:00Z")), int(query["end"]) + 1, 900)
        starts = [t for t in quarters if t % 3600 == 0 or t >= at("2025-09-30T22:00Z")]
        starts = [t for t in starts if self.charts_prices.get(t) != "absent"]
        if path != "/price" or not starts:
            return 404, "no content available"
        prices = [self.charts_prices.get(t, self.price(t)) for t in starts]
        reply = {"license_info": licence[query["bzn"]], "unix_seconds": starts, "price": prices}
        return 200, reply | {"unit": "EUR / MWh", "deprecated": False}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        _, service, path = url.path.split("/", 2)
        query = dict(parse_qsl(url.query))
        self.server.requests[service].append(query)
        fault = self.server.faults[service].pop(0) if self.server.faults[service] else self.server.broken.get(path)
        if callable(fault):
            fault = fault()
        if fault == "drop":
            return
        status, body, *headers = fault if isinstance(fault, tuple) else getattr(self.server, service)(f"/{path}", query)
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **dict(*headers)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if fault == "cut" else content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def services(monkeypatch):
    with Services() as server:
        for variable, name in ("NESO", "neso"), ("ELEXON", "elexon"), ("ENERGY_CHARTS", "charts"):
            monkeypatch.setenv(f"ARB_{variable}_URL", f"http://127.0.0.1:{server.server_port}/{name}")
        for variable in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(variable)
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    """The seconds that the command would have slept."""
    slept = []
    monkeypatch.setattr("arb.fetch.web.sleep", slept.append)
    monkeypatch.setattr("arb.fetch.web.monotonic", lambda: sum(slept))
    return slept


@pytest.fixture(autouse=True)
def no_certificates(monkeypatch):
    """Loading them takes longer than most tests, and the server speaks plain HTTP."""
    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", lambda *_, **__: None)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "prices"


@dataclass
class Outcome:
    status: int
    stdout: str
    stderr: str


@pytest.fixture
def fetch(monkeypatch, capsys, out):
    def run(zone, start, end, *flags, forecasts=False, balancing=False):
        options = ["--start", start, "--end", end, "--out", str(out), *([] if forecasts else ["--no-forecasts"])]
        options += [] if balancing else ["--no-balancing"]
        monkeypatch.setattr(sys, "argv", ["arb", "fetch", zone, *options, *flags])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def lines(out):
    return lambda name: (out / name).read_text(encoding="utf-8").splitlines()


@pytest.fixture
def contents(out):
    return lambda: {path.name: path.read_bytes() for path in out.iterdir()}
