"""Pack the sources, the built site and the results into one file, with checksums."""

import argparse
import gzip
import hashlib
import io
import os
import tarfile
from collections.abc import Iterator
from pathlib import Path

import mpli

ROOT = Path(__file__).resolve().parents[1]
NAME = f"mpli-{mpli.__version__}"
# Listed here and not by git, so that an unpacked archive can be packed again.
SOURCES = (
    *("README.md", "LICENSE", "CITATION.cff", "Makefile", "pyproject.toml", "requirements.txt"),
    *("requirements-dev.txt", "_config.yml", "_toc.yml", ".gitignore", ".ci", ".github"),
    *("benchmarks", "binder", "book", "conftest.py", "mpli", "tests", "tools"),
)
BUILT = {"_build/html": "_deposit/site", "_build/results": "_deposit/results"}


def members(places: dict[str, str]) -> Iterator[tuple[str, Path]]:
    """The files by their names in the archive, without the caches and hidden files of tools."""
    for source, target in places.items():
        top = ROOT / source
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            inner = path.relative_to(top)
            litter = any(part.startswith(".") or part == "__pycache__" for part in inner.parts)
            if not path.is_dir() and not litter:
                yield (target / inner).as_posix(), path


def pack(places: dict[str, str], output: Path) -> None:
    """With SOURCE_DATE_EPOCH set, the same files give the same bytes."""
    paths = dict(members(places))
    files = {inner: (path.read_bytes(), path.stat().st_mode) for inner, path in paths.items()}
    sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {n}\n" for n, (data, _) in files.items())
    files["SHA256SUMS"] = (sums.encode(), 0o644)
    newest = max(path.stat().st_mtime for path in paths.values())
    time = int(os.environ.get("SOURCE_DATE_EPOCH", newest))
    output.parent.mkdir(parents=True, exist_ok=True)
    with (
        gzip.GzipFile(output, "wb", mtime=time) as stream,
        tarfile.open(fileobj=stream, mode="w") as archive,
    ):
        for inner, (data, mode) in files.items():
            info = tarfile.TarInfo(f"{NAME}/{inner}")
            info.size, info.mode, info.mtime = len(data), mode & 0o755, time
            archive.addfile(info, io.BytesIO(data))
    print(f"{output}: {len(files)} files, {output.stat().st_size / 1e6:.1f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=Path, metavar="FILE", help="pack the sources alone")
    sources = {name: name for name in SOURCES}
    if output := parser.parse_args().sources:
        pack(sources, output)
    else:
        pack(sources | BUILT, ROOT / "dist" / f"{NAME}-archive.tar.gz")


if __name__ == "__main__":
    main()
