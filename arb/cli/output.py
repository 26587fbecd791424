"""How a run or a sweep hands over its results."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from arb.errors import printable
from arb.report.folder import REPORT, json_text, read_index

if TYPE_CHECKING:
    from arb.report.results import Results
    from arb.sweeps.results import Sweep


def save_and_print(results: "Results | Sweep", out: Path | None, index: str, as_json: bool) -> None:
    """`index` names the folder's index file, which is what --json prints."""
    summary = results.summary
    try:
        if out:
            results.save(out)
            summary = read_index(out / index) or summary
    finally:  # a full disk must not lose the figures too
        print(json_text(summary).rstrip() if as_json else results, flush=True)
    if out:
        print(printable(f"wrote {out}; open {out / REPORT}"), file=sys.stderr)
