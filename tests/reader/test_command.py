import re
import runpy
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

from typer.testing import CliRunner

from arb.cli.main import app
from arb.reader.known import Publisher, publisher_of

ROOT = Path(__file__).parents[2]


def test_every_publisher_case_prints_its_expected_rows(shared, monkeypatch):
    monkeypatch.chdir(shared / "formats")
    cases = tomllib.loads(Path("cases.toml").read_text())
    assert len(cases) >= 13
    for name, case in cases.items():
        result = CliRunner().invoke(app, ["prices", *case["files"], *case["args"]])
        assert result.stdout == Path("expected", f"{name}.csv").read_text(), name


def test_every_field_case_prints_its_expected_rows(shared, monkeypatch):
    monkeypatch.chdir(shared / "formats/field")
    cases = tomllib.loads(Path("cases.toml").read_text("utf-8"))
    assert len(cases) >= 35
    for name, case in cases.items():
        result = CliRunner().invoke(app, ["prices", *case["files"], *case["args"]])
        assert result.stdout == Path(f"{name}.expected.csv").read_text(), name
        if "must_refuse_args" in case:
            assert CliRunner().invoke(app, ["prices", *case["files"], *case["must_refuse_args"]]).exit_code, name


def test_the_publisher_in_the_docs():
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/prices.md").read_text("utf-8"), re.DOTALL))
    entry = tomllib.loads(blocks["toml"])["publishers"][0]
    assert publisher_of(["REGION", "SETTLEMENTDATE", "RRP"]) == Publisher(**entry)


def test_a_csv_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "p.csv").write_text("time,price\n2024-01-31T00:00Z,1\n2024-01-31T01:00Z,2")
    script = "import sys; from arb.reader import Request, read; read(Request(('p.csv',))); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert "numpy" in modules
    assert not {"pandas", "polars"} & set(modules)


def test_a_short_fuzz(tmp_path):
    fuzz = runpy.run_path(str(ROOT / "benchmarks/fuzz_prices.py"))["fuzz"]
    assert set(Counter(fuzz(0, range(1000), tmp_path))) == {"read", "refused"}
