"""Runs every spec, command and Python block in the docs, and every example, and checks the output that they show.

A page's blocks run in order, in a folder that holds a copy of `examples`:

- `sh` and `python` run. Of `sh`, only the lines that call `arb` do.
- `text` and `json` show what the latest of those printed, whole or in part: see `shown_output.py`. A command may fail
  only if its error is shown.
- `console` is a command after `$`, and its output.
- `toml` that begins with `# Save as FILE` or `# Add to FILE` is put there. Any other is merged into the quickstart.
- `csv` is the file that the page named last. If that exists, the block is a part of it. Otherwise it is saved, for
  another block to read.
"""

import contextlib
import io
import re
import shlex
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pytest
from shown_output import first_missing
from support import ROOT

import arb
from arb.cli.main import app
from arb.errors import ArbError

QUICKSTART = ROOT / "examples/quickstart"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
NEEDS_A_SERVER = "fetch.md"  # the tests of fetch run this page, and check its output
QUICKSTART_RUN = "arb run examples/quickstart/spec.toml"  # what `bootstrap.py quickstart` runs after its set-up
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
RUNS = ("sh", "python", "console")
SHOWS = ("text", "json")
OTHER_KINDS = ("toml", "csv", "ini", "sql", "cron", "diagram")


class Block(NamedTuple):
    kind: str
    text: str
    above: str  # the page up to here

    @property
    def line(self):
        return self.above.count("\n") + 1

    @property
    def destination(self):
        return re.match(r"# (?P<verb>Save as|Add to) (?P<file>\S+\.toml)", self.text)


def blocks(page, *kinds):
    source = "" if page.name == NEEDS_A_SERVER else page.read_text(encoding="utf-8")
    found = [Block(*fence.groups(), source[: fence.start()]) for fence in FENCE.finditer(source)]
    return [block for block in found if block.kind in kinds or not kinds]


def name_of(page):
    return str(page.relative_to(ROOT))


def merged(outer, inner):
    both = {key for key in inner if isinstance(outer.get(key), dict) and isinstance(inner[key], dict)}
    return outer | inner | {key: merged(outer[key], inner[key]) for key in both}


FRAGMENTS = [
    pytest.param(block.text, id=f"{name_of(page)}-{number}")
    for page in PAGES
    for number, block in enumerate(blocks(page, "toml"), 1)
    if not block.destination and not block.text.startswith("[[publishers]]")  # the reader's tests check that one
]


@pytest.mark.parametrize("text", FRAGMENTS)
def test_a_spec_in_the_docs_runs(text, tmp_path, monkeypatch):
    fragment, threads = tomllib.loads(text), None
    if "investment" in fragment:  # a short life, solved in this process
        fragment, threads = merged({"investment": {"life_years": 2, "discount_rate": 0}}, fragment), 1
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    spec = merged(tomllib.loads((QUICKSTART / "spec.toml").read_text()), fragment)
    listed = fragment.get("backtest", {}).get("strategies") or list(fragment.get("strategies", ["integrated"]))
    settings = {"backtest.strategies": listed, "backtest.start": "2024-02-01", "backtest.end": "2024-02-02"}
    if "sweep" in fragment:
        table = arb.sweep(spec, set=settings, data_dir=QUICKSTART, cache=tmp_path, threads=1).table
        assert table["profit"].notna().all()
    else:
        assert set(listed) <= set(arb.run(spec, set=settings, data_dir=QUICKSTART, threads=threads).daily["strategy"])


@pytest.fixture
def cache(tmp_path_factory, monkeypatch, worker_id):
    """One for all pages, so that the quickstart's forecasts are fitted once."""
    own = tmp_path_factory.getbasetemp()
    monkeypatch.setenv("XDG_CACHE_HOME", str((own if worker_id == "master" else own.parent) / "cache"))
    monkeypatch.delenv("ARB_STORE_FORECASTS")


def shortened(arguments):
    """The long examples, cut to a day or two."""
    if "gb" in arguments:  # early, so that forecasts have little to learn
        day = "2023-12-01" if any("examples/gb" in argument for argument in arguments) else "2021-10-01"
        return [*arguments, f"--set=backtest.start={day}", f"--set=backtest.end={day}"]
    if "examples/investment/spec.toml" in arguments:
        shorter = ("backtest.end=2027-01-02", "investment.life_years=2", "investment.debt.years=2")
        return [*arguments, *(f"--set={setting}" for setting in shorter)]
    return arguments


def invoke(line, shown, request):
    """What a command prints on both streams. It runs as written if the page shows any of that."""
    command, _, file = line.partition(" > ")
    arguments = shlex.split(command, comments=True)[1:]
    arguments = arguments if shown else shortened(arguments)
    if "gb" in arguments:  # real prices
        arguments[arguments.index("gb")] = str(request.getfixturevalue("shared") / "data/gb")
    if arguments[0] in ("run", "sweep"):
        arguments.append("--threads=1")  # in this process
    terminal = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO() if file else terminal), contextlib.redirect_stderr(terminal):
        try:
            status = app(arguments, standalone_mode=False)
        except ArbError as error:
            status = error.exit_status
            print(error)
    assert not status or "error:" in shown, f"{line}\n{terminal.getvalue()}"
    return terminal.getvalue()


def run_commands(text, shown, request):
    lines = [line.strip() for line in text.replace("\\\n", " ").splitlines()]
    lines = [QUICKSTART_RUN if "bootstrap.py quickstart" in line else line for line in lines]
    ours = [line for line in lines if line.startswith("arb ") and not re.match("arb fetch|.*--scheduler", line)]
    return "".join(invoke(line, shown, request) for line in ours)


def run_python(text, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(text, names)
    return printed.getvalue()


def outputs(page, request):
    """Runs a page, and yields each block of output with what it shows and what was really printed."""
    names, printed = {}, ""
    for block, following in pairwise([*blocks(page), Block("", "", "")]):
        if block.kind == "python":
            printed = run_python(block.text, names)
        elif block.kind == "sh":
            printed = run_commands(block.text, following.text if following.kind in SHOWS else "", request)
        elif block.kind in SHOWS:
            yield block, block.text, printed
        elif block.kind == "console":
            for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block.text, re.MULTILINE):
                yield block, shown, run_commands(command, shown, request)
        elif block.kind == "csv":
            file = Path(re.findall(r"`(\S+\.csv)`", block.above)[-1])
            is_input = any(str(file) in other.text for other in blocks(page))
            if is_input and not file.exists():
                file.write_text(block.text, encoding="utf-8")
            yield block, block.text.replace(",", " "), file.read_text(encoding="utf-8").replace(",", " ")
        elif place := block.destination:
            with Path(place["file"]).open("a" if place["verb"] == "Add to" else "w", encoding="utf-8") as spec:
                spec.write(f"\n{block.text}")


def faults_of(page, request):
    return [
        f"{page.name}:{block.line} shows\n{missing}\nbut this was printed:\n{printed or '(nothing)'}"
        for block, shown, printed in outputs(page, request)
        if (missing := first_missing(shown, printed))
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, *RUNS, *SHOWS)], ids=name_of)
@pytest.mark.usefixtures("cache")
def test_the_commands_and_code_of_a_page_run(page, tmp_path, monkeypatch, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    if faults := faults_of(page, request):
        pytest.fail("\n\n".join(faults), pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_escapes_the_checks(page):
    assert [block.line for block in blocks(page) if block.kind not in (*RUNS, *SHOWS, *OTHER_KINDS)] == []
    assert [block.line for block in blocks(page, "console") if not block.text.startswith("$ ")] == []


@pytest.mark.parametrize(
    ("shown", "is_found"),
    [
        ("day profit\n-- --\n2024-02-01 1,000.00", True),
        ("2024-02-01 1,001.00\n\ntotal 950.00", True),
        ("day …\n2024-02-02 -50.00", True),
        ("2024-02-01 1,003.00", False),
        ("2025-02-01 1,000.00", False),
        ("2024-02-02 50.00", False),
        ("2024-02-01 1,000.00\ntotal 950.00", False),
        ("total 950.00\n\nday profit", False),
    ],
)
def test_only_a_true_excerpt_passes(shown, is_found, tmp_path, request):
    printed = "day         profit\n----------  --------\n2024-02-01  1,000.00\n2024-02-02    -50.00\ntotal  950.00"
    page = tmp_path / "page.md"
    page.write_text(f"```python\nprint({printed!r})\n```\n\n```text\n{shown}\n```\n", encoding="utf-8")
    assert (faults_of(page, request) == []) == is_found


def test_output_without_a_command_fails(tmp_path, request):
    (tmp_path / "page.md").write_text("```text\nprofit 1.00\n```\n")
    assert "(nothing)" in faults_of(tmp_path / "page.md", request)[0]


def test_the_readme_shows_the_quickstart():
    assert blocks(ROOT / "README.md", "toml")[0].text == (QUICKSTART / "spec.toml").read_text()


@pytest.mark.parametrize(
    ("example", "holds"),
    [
        ("three_markets", "strategy != 'three_steps' or buy_balancing + sell_balancing <= 5.000001"),
        ("evening_reserve", "strategy != 'with_reserve' or soc >= 20 or not 16 <= time.dt.hour < 19"),
        ("frequency_response", "reserve_dcl + reserve_dml + reserve_drl + 0.4 * reserve_drh <= 50.000001"),
        ("solar_site", "-20.000001 <= grid <= 10.000001"),
    ],
)
def test_an_example_keeps_its_rule(example, holds):
    results = arb.run(ROOT / f"examples/{example}.toml", set={"backtest.end": "2024-02-02"})
    assert results.summary["synthetic"]
    assert results.schedule.eval(holds, engine="python").all()
    assert all(figures["profit"] > 0 for figures in results.summary["strategies"].values())


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
