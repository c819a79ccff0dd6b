"""Installs work away from the checkout, beside a user's own `models.py` and `pricing.py`."""

import os
import pickle
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import numba
import pytest

ROOT = Path(__file__).parent.parent
PROGRAM = """
import colgen, models, pricing
from colgen.models import classic, traffic
from colgen.models.traffic.downloads import catalogue

assert models.MINE and pricing.MINE and "Winnipeg" in catalogue()
rolls = classic.cutting_stock.Instance([45, 36, 31, 14], [97, 610, 395, 211], 100)
assert classic.cutting_stock.solve(rolls).objective == 452.25
assert abs(traffic.minimum_control_ratio("nine-node").control_ratio - 0.786967) < 1e-6
print(colgen.__file__)
"""


def run(*command, cwd, **environment):
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def source(tmp_path):
    """A copy, so that a build leaves nothing in the checkout."""
    copy = tmp_path / "source"
    for name in ("colgen", "pricing", "models"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.mark.parametrize("kind", ["wheel", "git"])
def test_install(kind, source, tmp_path):
    pip, site, work = (sys.executable, "-m", "pip"), tmp_path / "site", tmp_path / "work"
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    if kind == "wheel":
        run(*pip, "wheel", *offline, "--wheel-dir", "dist", ".", cwd=source)
        (package,) = source.glob("dist/*.whl")
    else:
        git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for words in ("init", "add .", "commit --no-gpg-sign -m source"):
            run(*git, *words.split(), cwd=source)
        package = f"git+{source.as_uri()}"
    run(*pip, "install", *offline, "--target", site, package, cwd=tmp_path)
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"bin", "colgen"}
    assert len(list(site.rglob("*.py"))) == len(
        [path for name in ("colgen", "pricing", "models") for path in (source / name).rglob("*.py")]
    )
    assert (site / "colgen" / "py.typed").exists()

    work.mkdir()
    for name in ("models.py", "pricing.py"):
        (work / name).write_text("MINE = True\n")
    # Interpreted kernels spare each install a compilation.
    environment = {"cwd": work, "PYTHONPATH": str(site), "NUMBA_DISABLE_JIT": "1"}
    assert Path(run(sys.executable, "-c", PROGRAM, **environment)).is_relative_to(site)
    assert "78.6967%" in run(site / "bin" / "colgen", "mcr", "nine-node", **environment)


def test_python_in_the_checkout_root():
    program = "from colgen.models import traffic; import colgen.pricing as p; print(p.__file__)"
    assert Path(run(sys.executable, "-c", program, cwd=ROOT)) == ROOT / "pricing" / "__init__.py"


def test_no_cache_folder_is_writable(source, tmp_path):
    """A file stands where each folder would go, which stops root too."""
    for blocked in (source / "pricing" / "packing" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    program = textwrap.dedent("""
        from colgen.pricing import knapsack
        print(knapsack([3, 5], [2, 3], 7))
    """)
    home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    assert run(sys.executable, "-c", program, cwd=source, **home) == "[2 1]"
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_cache_that_names_a_class_which_has_moved_is_out_of_date(tmp_path):
    program = "from colgen.pricing import knapsack; print(knapsack([3, 5], [2, 3], 7))"
    arguments = {"cwd": Path(__file__).parents[1], "NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(sys.executable, "-c", program, **arguments) == "[2 1]"
    indices = list(tmp_path.rglob("*.nbi"))
    for index in indices:  # Its version, and then the pickle of a class that is not there.
        index.write_bytes(pickle.dumps(numba.__version__) + b"ccolgen.errors\nMoved\n.")
    assert indices
    assert run(sys.executable, "-c", program, **arguments) == "[2 1]"
