import shutil
import subprocess
import sys
import tarfile
import tomllib
import zipfile

import pytest

import mpli


def reads_checkout(path, root):
    """Whether a test file finds the top of the checkout, which an installed wheel lacks."""
    depth = path.parents.index(root)
    return path.suffix == ".py" and f"__file__).parents[{depth}]" in path.read_text("utf-8")


def copy_unit_tests(root, folder):
    def left_out(parent, names):
        paths = [root / parent / name for name in names]
        bound = [path.name for path in paths if reads_checkout(path, root)]
        return ["install", "site", "__pycache__", *bound]

    shutil.copytree(root / "tests", folder / "tests", ignore=left_out)
    shutil.copy(root / "conftest.py", folder)  # skips the tests of the optional libraries


def test_lowest_declared_versions(root, wheel, new_environment):
    """This one is the longest, and comes first so that the others can run beside it."""
    declared = tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"]
    lowest = [entry.split(",")[0].replace(">=", "==") for entry in declared]
    environment = new_environment()
    environment.install(wheel, *lowest, "pytest", "pytest-xdist", "hypothesis", "sympy")
    copy_unit_tests(root, environment.folder)
    options = ["--numprocesses=logical", "--dist=worksteal", "-W", "error::mpli.AccuracyWarning"]
    assert " passed" in environment.run(
        "pytest", "-q", "--import-mode=importlib", *options, "tests"
    )


def package_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name.startswith("mpli/")}


def test_the_sites_wheel_is_what_its_sources_build(wheel, tmp_path):
    """By way of a source distribution, as for a package index."""
    (sources,) = wheel.parent.glob("*-sources.tar.gz")
    with tarfile.open(sources) as archive:
        archive.extractall(tmp_path, filter="data")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*command, tmp_path / f"mpli-{mpli.__version__}"], check=True)
    assert package_in(wheel) == package_in(tmp_path / wheel.name)
    assert "mpli/py.typed" in package_in(wheel)


def test_install_from_git(root, new_environment):
    """Without the dependencies, which are those of the wheel."""
    if not (root / ".git").exists():
        pytest.skip("not a git checkout")
    shallow = subprocess.check_output(["git", "rev-parse", "--is-shallow-repository"], cwd=root)
    if shallow.strip() != b"false":
        pytest.skip("from a shallow clone, pip makes git start fetches without end")
    environment = new_environment()
    environment.install("--no-deps", f"git+{root.as_uri()}")
    installed = environment.run("pip", "show", "--files", "mpli").split()
    tracked = subprocess.check_output(
        ["git", "ls-tree", "-r", "--name-only", "HEAD", "mpli"], cwd=root, text=True
    )
    assert tracked and set(tracked.split()) <= set(installed)


def test_notebook_extra_keeps_colabs_kernel(wheel, new_environment):
    environment = new_environment()
    plan = environment.install(
        "--dry-run", "ipykernel==6.17.1", "ipython==7.34.0", f"{wheel}[notebook]"
    )
    assert "ipykernel-6.17.1" in plan.splitlines()[-1]
    assert "jupyterlab" not in plan.splitlines()[-1]


def test_citation_file_is_valid(root, new_environment):
    # In an environment of its own, as cffconvert needs an older jsonschema than Jupyter does.
    environment = new_environment()
    environment.install("cffconvert==2.0.0")
    convert = ["cffconvert", "--infile", root / "CITATION.cff"]
    assert "are valid" in environment.run(*convert, "--validate")
    assert "year = {20" in environment.run(*convert, "--format", "bibtex")
