"""The programs to compare with. The peers' environments stay apart from arb's and each other: their pins conflict."""

import subprocess
import sys
from pathlib import Path

from measure import BenchmarkError, Command, run_once

PINS = {
    "pypsa": {"pypsa": "1.4.0", "pyomo": "6.11.0", "linopy": "0.10.1", "highspy": "1.16.1"},
    "epl": {"energypylinear": "1.4.1"},
    "bitepy": {"bitepy": "0.6.16", "pytz": "2026.6"},
}
LAST_RELEASE = "4afb652"
_PRINT_VERSIONS = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"


def peer_python(name: str, cache: Path, base_python: str) -> Path:
    """The interpreter of an environment, which is made or completed first where need be."""
    pins = PINS[name]
    python = cache / name / "bin" / "python"
    if python.exists():
        found = subprocess.run([python, "-c", _PRINT_VERSIONS, *pins], capture_output=True, text=True)
        if found.stdout.split() == list(pins.values()):
            return python
    print(f"  installing {', '.join(pins)} in {cache / name}", file=sys.stderr)
    try:
        run_once([base_python, "-m", "venv", cache / name])
        run_once([python, "-m", "pip", "install", *(f"{package}=={version}" for package, version in pins.items())])
    except BenchmarkError as error:
        fix = f"energypylinear needs Python 3.11 or 3.12: remove {cache / name}, and name one with --peer-python"
        raise BenchmarkError(f"{error}\n{fix}" if name == "epl" else str(error)) from None
    return python


def last_release(cache: Path) -> Command:
    """The `arb` command of release 1.1, taken from git. It runs on the same libraries as today's."""
    folder, archive = cache / LAST_RELEASE, cache / f"{LAST_RELEASE}.tar"
    if not (folder / "arb").exists():
        folder.mkdir(parents=True, exist_ok=True)
        run_once(["git", "-C", Path(__file__).resolve().parents[1], "archive", "-o", archive, LAST_RELEASE, "arb"])
        run_once(["tar", "-xf", archive, "-C", folder])
        run_once([sys.executable, "-m", "compileall", "-q", folder])  # as an installation does
    start = f"import sys; sys.path.insert(0, {str(folder)!r}); from arb.cli.main import main; main()"
    return [sys.executable, "-c", start]
