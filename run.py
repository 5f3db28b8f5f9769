#!/usr/bin/env python3
"""Set up a virtual environment beside this file, once, and run something in it.

    python3 run.py data [--headline] [NAME...] public sets and grids, into data/
    python3 run.py test [pytest arguments]     the tests
    python3 run.py bench [pytest arguments]    the benchmarks; --strict fails on a missed target
    python3 run.py docs                        the manual as a site, in docs/_build
    python3 run.py tables                      the manual's tables of results, from the data
    python3 run.py ARGUMENTS                   smpdf ARGUMENTS

SMPDF_VENV names another folder for the environment than .venv, and SMPDF_TEST_DATA one for the data.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SUPPORT = ROOT / "tests/support"
JOBS = {
    "test": ["-m", "pytest", "-n", "2", "--dist", "worksteal"],
    "bench": ["-m", "pytest", "benchmarks"],
    "docs": ["-m", "sphinx", "--fail-on-warning", "--fresh-env", "--quiet", "docs", "docs/_build"],
    "tables": ["benchmarks/paper_tables.py"],
}


def stop(message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(2)  # 1 would mean a missed tolerance


def set_up(extras: str) -> Path:
    """The environment's Python, with this project and its `extras` installed."""
    folder = Path(os.environ.get("SMPDF_VENV") or ROOT / ".venv").resolve()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed{extras}"
    wanted = f"{ROOT}\n".encode() + (ROOT / "pyproject.toml").read_bytes()
    if python.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return python
    print(f"Installing into {folder} ...", file=sys.stderr)
    if subprocess.run([sys.executable, "-m", "venv", str(folder)], stdout=sys.stderr).returncode:
        stop(f"{folder}: cannot make an environment. On Debian or Ubuntu, install python3-venv.")
    install = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*install, "--editable", f"{ROOT}{extras}"], stdout=sys.stderr).returncode:
        stop("The installation failed. Check the network and the message above, then run again.")
    stamp.write_bytes(wanted)
    return python


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what an old Python meets first)
        stop("smpdf-jax needs Python 3.11 or newer. Run this file with one.")
    data = Path(os.environ.get("SMPDF_TEST_DATA") or ROOT / "data").resolve()
    if arguments[:1] == ["data"]:
        sys.path.insert(0, str(SUPPORT))
        import get_data

        return get_data.main(arguments[1:], data, lambda: set_up("[test]").with_name("pineappl"))
    if not arguments or arguments[0] not in JOBS:
        return subprocess.run([str(set_up("").with_name("smpdf")), *arguments]).returncode

    job, *rest = arguments
    environment = os.environ | {"SMPDF_TEST_DATA": str(data)}
    if job == "tables":
        environment["PYTHONPATH"] = str(SUPPORT)
    if "--strict" in rest:  # pytest has its own flag of that name
        rest.remove("--strict")
        environment["SMPDF_STRICT"] = "1"
    extras = "[docs]" if job == "docs" else "[test]"
    if {"gpu", "--device=gpu"} & set(rest):
        extras = "[test,cuda]"
    command = [str(set_up(extras)), *JOBS[job], *rest]
    return subprocess.run(command, cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
