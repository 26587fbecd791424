"""Sets arb up in an environment of its own, then runs the quickstart or the tests. It needs only Python 3.11+.

python3 bootstrap.py quickstart
python3 bootstrap.py test [PYTEST ARGUMENTS]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = Path(os.environ.get("ARB_VENV", ROOT / ".venv")).resolve()
BIN = HOME / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "quickstart": (".", ["arb", "run", "examples/quickstart/spec.toml", "--out", "out/quickstart"]),
    "test": (".[test]", ["python", "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]),
}


def install(target: str) -> None:
    """Install once for each state of pyproject.toml."""
    stamp = HOME / hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + f"{ROOT}{target}".encode()).hexdigest()[:16]
    if stamp.exists():
        return
    print(f"Installing arb into {HOME} ...", file=sys.stderr, flush=True)
    if not any(BIN.glob("pip*")):
        venv.create(HOME, with_pip=True)
    pip = [str(BIN / "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--editable", target], cwd=ROOT, check=True)
    stamp.touch()


def main() -> "int | str | None":
    if sys.version_info < (3, 11):  # noqa: UP036 - this file must still run to say so
        return "arb needs Python 3.11 or newer"
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        return __doc__
    target, (program, *arguments) = TASKS[sys.argv[1]]
    try:
        install(target)
    except (OSError, subprocess.CalledProcessError) as error:
        return f"The installation failed: {error}\nOn Debian or Ubuntu it needs the package python3-venv."
    return subprocess.run([str(BIN / program), *arguments, *sys.argv[2:]], cwd=ROOT, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
