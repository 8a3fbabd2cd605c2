import json
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import mpli

NOTEBOOKS = sorted(path.stem for path in Path(__file__).parents[2].glob("book/[!.]*/*.ipynb"))
# A test file with this in it reads the checkout, and so cannot run beside an installed wheel.
READS_CHECKOUT = "Path(__file__).parents[2]"


@pytest.fixture(scope="module")
def wheel(root, made_once):
    def build(folder):
        command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, root]
        subprocess.run(command, check=True, capture_output=True)

    (path,) = made_once("wheel", build).glob("*.whl")
    return path


@pytest.fixture(scope="module")
def pins(root, tmp_path_factory):
    """The pins as constraints, so that a new release of a dependency cannot fail these tests."""
    path = tmp_path_factory.mktemp("pins") / "constraints.txt"
    lines = re.findall(r"(?m)^(\w.*?) \\$", (root / "requirements.txt").read_text())
    path.write_text("\n".join(lines))
    return path


def check_command(environment):
    assert environment.run(environment.bin / "mpli", "--version") == f"mpli {mpli.__version__}\n"
    assert "0 failed" in environment.run(environment.bin / "mpli", "reproduce", "--out", "results")
    assert json.loads((environment.folder / "results/claims.json").read_text())["claims"]


def test_lowest_declared_versions(root, wheel, new_environment):
    """This one is the longest, and comes first so that the others can run beside it."""
    declared = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [entry.split(",")[0].replace(">=", "==") for entry in declared]
    environment = new_environment()
    environment.install(wheel, *lowest, "pytest", "pytest-xdist", "hypothesis", "sympy")
    tests = environment.folder / "tests"
    files = root.glob("tests/*/test_*.py")
    bound = [path.name for path in files if READS_CHECKOUT in path.read_text("utf-8")]
    left_out = shutil.ignore_patterns("install", "site", "__pycache__", *bound)
    shutil.copytree(root / "tests", tests, ignore=left_out)
    shutil.copy(root / "conftest.py", tests)  # skips the tests of the optional libraries
    options = ["--numprocesses=logical", "--dist=worksteal", "-W", "error::mpli.AccuracyWarning"]
    assert " passed" in environment.run("pytest", "-q", *options, cwd=tests)


def test_wheel(wheel, pins, new_environment):
    assert "mpli/py.typed" in zipfile.ZipFile(wheel).namelist()
    environment = new_environment()
    environment.install("-c", pins, wheel)
    check_command(environment)


def test_install_from_git(root, pins, new_environment):
    if not (root / ".git").exists():
        pytest.skip("not a git checkout")
    shallow = subprocess.check_output(["git", "rev-parse", "--is-shallow-repository"], cwd=root)
    if shallow.strip() != b"false":
        pytest.skip("from a shallow clone, pip makes git start fetches without end")
    environment = new_environment()
    environment.install("-c", pins, f"git+{root.as_uri()}")
    check_command(environment)


@pytest.fixture(scope="module")
def reader(wheel, pins, new_environment, made_once):
    def install(folder):
        new_environment(folder).install("-c", pins, f"{wheel}[notebook]")

    return new_environment(made_once("reader", install))


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_downloaded_notebook_runs_alone(name, root, reader, tmp_path):
    shutil.copy(root / "_build/html/_sources/book" / name / f"{name}.ipynb", tmp_path)
    reader.run(reader.bin / "jupyter-execute", "--output=ran", f"{name}.ipynb", cwd=tmp_path)
    assert (tmp_path / "ran.ipynb").exists()


def test_notebook_extra_keeps_colabs_kernel(wheel, new_environment):
    environment = new_environment()
    plan = environment.install(
        "--dry-run", "ipykernel==6.17.1", "ipython==7.34.0", f"{wheel}[notebook]"
    )
    assert "ipykernel-6.17.1" in plan.splitlines()[-1]


def test_citation_file_is_valid(root, new_environment):
    # In an environment of its own, as cffconvert needs an older jsonschema than Jupyter does.
    environment = new_environment()
    environment.install("cffconvert==2.0.0")
    assert "are valid" in environment.run("cffconvert", "--validate", "-i", root / "CITATION.cff")
