"""`arb run` and `arb check`."""

import sys
from typing import Annotated

import typer

from arb.cli.options import DataDir, Out, Settings, SpecPath, Threads, parsed, progress_bar


def run(
    spec: SpecPath,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print summary.json in place of the table.")] = False,
    settings: Settings = None,
    data_dir: DataDir = None,
    threads: Threads = None,
) -> None:
    """Run a spec's strategies and show what each earns."""
    from arb.api import running
    from arb.report.folder import json_text, require_writable
    from arb.report.results import FILES

    if out:
        require_writable(out, FILES)
    with progress_bar() as progress:
        results = running.run(spec, set=parsed(settings), data_dir=data_dir, threads=threads, progress=progress)
    try:
        if out:
            results.save(out)
            print(f"wrote {out}", file=sys.stderr)
    finally:  # a full disk must not lose the figures too
        print(json_text(results.summary).rstrip() if as_json else results)


def check(spec: SpecPath, settings: Settings = None, data_dir: DataDir = None) -> None:
    """Find every error that needs no solve, and say which strategies are causal."""
    from arb.api import checking
    from arb.errors import printable

    reasons = checking.check(spec, set=parsed(settings), data_dir=data_dir)
    print(printable(f"{spec}: no errors"))
    for name, found in reasons.items():
        print(
            printable(
                f"{name}: {'hindsight' if found else 'causal: each stage uses only what is published when it decides'}"
            )
        )
        for reason in found:
            print(printable(f"  - {reason}"))
