"""The slowest tests, which repeat the others' work away from the checkout."""

import hashlib
import shutil
import tarfile
from pathlib import Path

import pytest

import mpli

NAME = f"mpli-{mpli.__version__}"
NOTEBOOKS = sorted(path.stem for path in Path(__file__).parents[2].glob("book/[!.]*/*.ipynb"))


def unpack(path, folder):
    """Gives the files' checksums by name, having checked them."""
    with tarfile.open(path) as archive:
        archive.extractall(folder, filter="data")
    top = folder / NAME
    sums = dict(line.split("  ")[::-1] for line in (top / "SHA256SUMS").read_text().splitlines())
    assert all(hashlib.sha256((top / n).read_bytes()).hexdigest() == s for n, s in sums.items())
    return sums


def test_archive_is_whole_and_its_sites_sources_build_without_git(root, new_environment, tmp_path):
    deposited = unpack(root / "dist" / f"{NAME}-archive.tar.gz", tmp_path)
    assert {"_deposit/site/index.html", "_deposit/results/claims.json"} <= set(deposited)

    environment = new_environment()
    downloads = tmp_path / NAME / "_deposit/site/downloads"
    sources = unpack(downloads / f"{NAME}-sources.tar.gz", environment.folder)
    assert sources == {n: s for n, s in deposited.items() if not n.startswith("_deposit/")}
    environment.run("make", "test", "book", cwd=environment.folder / NAME)
    assert (environment.folder / NAME / "_build/html/index.html").exists()


@pytest.fixture(scope="module")
def reader(wheel, pins, new_environment):
    environment = new_environment()
    environment.install("-c", pins, f"{wheel}[notebook]")
    return environment


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_downloaded_notebook_runs_alone(name, root, reader, tmp_path):
    shutil.copy(root / "_build/html/_sources/book" / name / f"{name}.ipynb", tmp_path)
    reader.run(reader.bin / "jupyter-execute", "--output=ran", f"{name}.ipynb", cwd=tmp_path)
    assert (tmp_path / "ran.ipynb").exists()
