"""A loopback server that plays the three services, with synthetic prices. No test can reach a live one."""

import json
import os
import sys
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from arb.cli.main import main


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def utc(start):
    return datetime.fromtimestamp(start, UTC)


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

    def price(self, start):
        """A price that tells its own time: 26 October at 01:30 UTC costs 102601.3."""
        return float(f"{utc(start):%m%d%H.%M}") + self.markup

    def neso(self, path, query):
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
        licence = {"DE-LU": "CC BY 4.0 from Bundesnetzagentur | SMARD.de", "IT-South": "For private use only."}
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
        fault = self.server.faults[service].pop(0) if self.server.faults[service] else None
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
    return slept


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
    def run(zone, start, end):
        monkeypatch.setattr(sys, "argv", ["arb", "fetch", zone, "--start", start, "--end", end, "--out", str(out)])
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
