"""`arb run` and `arb check`."""

from typing import Annotated

import typer

from arb.cli.options import DataDir, Out, Settings, SpecPath, Strategies, Threads, parsed, progress_bar
from arb.cli.startup import load_linopy_without_dask, quick_imports
from arb.errors import printable


def run(
    spec: SpecPath,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json in place of the table.")] = False,
    strategies: Strategies = None,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Run a spec's strategies and show what each earns."""
    with quick_imports():
        load_linopy_without_dask()
        from arb.api import running
        from arb.cli.output import save_and_print
        from arb.report.folder import SUMMARY, require_writable
        from arb.report.results import FILES

    if out:
        require_writable(out, FILES)
    with progress_bar() as progress:
        results = running.run(
            spec, set=parsed(settings, strategies), data_dir=data_dir, threads=threads, progress=progress
        )
    save_and_print(results, out, SUMMARY, as_json)


def check(spec: SpecPath, strategies: Strategies = None, settings: Settings = None, data_dir: DataDir = None) -> None:
    """Find every error that needs no solve, and say which strategies are causal."""
    with quick_imports():
        from arb.api import checking

    reasons = checking.check(spec, set=parsed(settings, strategies), data_dir=data_dir)
    print(printable(f"{spec}: no errors"))
    for name, found in reasons.items():
        verdict = "hindsight" if found else "causal: each stage uses only what is published when it decides"
        print(printable(f"{name}: {verdict}"))
        for reason in found:
            print(printable(f"  - {reason}"))
