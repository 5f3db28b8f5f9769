"""Install the oldest versions that pyproject.toml allows into a fresh environment, and test them.

Run it with the oldest Python that is supported. With $SMPDF_TEST_DATA it reads real files too.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
QUICK_TESTS = [
    "tests/cli/test_cli.py",
    "tests/manual/test_demo.py",
    "tests/pdf/test_as_lhapdf.py",
    "tests/readers/test_applgrid.py",
    "tests/report/test_bin_plots.py",
    "tests/samples/test_formats.py",
    "tests/samples/test_trees.py",
]


def floors() -> list[str]:
    """NAME==VERSION for each dependency that has a floor."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    found = (re.match(r"([\w-]+)>=([\d.]+)", each) for each in project["dependencies"])
    return [f"{each[1]}=={each[2]}" for each in found if each]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "bin", "python")
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}[test]"]
        subprocess.run([*install, *floors()], check=True)
        print("Testing with", *floors())
        return subprocess.run([python, "-m", "pytest", "-q", *QUICK_TESTS], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
