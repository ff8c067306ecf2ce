"""The package as it is installed, run from outside the checkout."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
NAMES = "GibbsPurification", "GibbsState", "PetzRecovery", "ImaginaryTimeLCU", "CorrectionFactor"
CHECK = f"""
import pickle
found = [getattr(qml, name) for name in {NAMES}]
import pennylane_gibbs as gibbs
for name, operation in zip({NAMES}, found):
    assert operation is getattr(gibbs, name) is getattr(qml.templates, name)
    assert pickle.loads(pickle.dumps(operation)) is operation
print(qml.device("gibbs.lightcone").name, gibbs.__file__)
"""


def python(code, folder):
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("first", ["pennylane", "pennylane_gibbs"])
def test_entry_points_whichever_is_imported_first(first, tmp_path):
    code = f"import {first}\nimport pennylane as qml\n{CHECK}"
    assert python(code, tmp_path).startswith("gibbs.lightcone")


def test_an_exact_chain_imports_no_slow_library(tmp_path):
    code = (
        "import sys, pennylane as qml\n"
        "qml.GibbsPurification(qml.Z(0) @ qml.Z(1), 1.0, [0, 1], [2, 3], method='exact')\n"
        "print({'numba', 'networkx'} & set(sys.modules))"
    )
    assert python(code, tmp_path).strip() == "set()"


def test_the_wheel_is_complete(tmp_path):
    source = tmp_path / "source"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "pennylane_gibbs", source / "pennylane_gibbs", ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("from setuptools import build_meta; build_meta.build_wheel('..')", source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("pennylane_gibbs/**/*.py")}
    assert {name for name in packed if ".dist-info" not in name} == {
        *modules,
        "pennylane_gibbs/py.typed",
    }
