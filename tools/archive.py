"""Pack the sources, the built site and the results into one file, with checksums."""

import hashlib
import io
import tarfile
from collections.abc import Iterator
from pathlib import Path

import mpli

ROOT = Path(__file__).resolve().parents[1]
# Listed here and not by git, so that an unpacked archive can be packed again.
SOURCES = (
    *("README.md", "LICENSE", "CITATION.cff", "Makefile", "pyproject.toml", "requirements.txt"),
    *("requirements-dev.txt", "_config.yml", "_toc.yml", ".gitignore", ".ci", ".github"),
    *("benchmarks", "binder", "book", "conftest.py", "mpli", "tests", "tools"),
)
BUILT = {"_build/html": "_deposit/site", "_build/results": "_deposit/results"}


def members() -> Iterator[tuple[str, Path]]:
    for source, target in ({name: name for name in SOURCES} | BUILT).items():
        top = ROOT / source
        for path in sorted(top.rglob("*")) if top.is_dir() else [top]:
            if not path.is_dir() and not {"__pycache__", ".ipynb_checkpoints"} & set(path.parts):
                yield (target / path.relative_to(top)).as_posix(), path


def main() -> None:
    name = f"mpli-{mpli.__version__}"
    files = {inner: (path.read_bytes(), path.stat().st_mode) for inner, path in members()}
    sums = "".join(f"{hashlib.sha256(data).hexdigest()}  {n}\n" for n, (data, _) in files.items())
    files["SHA256SUMS"] = (sums.encode(), 0o644)
    output = ROOT / "dist" / f"{name}-archive.tar.gz"
    output.parent.mkdir(exist_ok=True)
    newest = max(path.stat().st_mtime for _, path in members())
    with tarfile.open(output, "w:gz") as archive:
        for inner, (data, mode) in files.items():
            info = tarfile.TarInfo(f"{name}/{inner}")
            info.size, info.mode, info.mtime = len(data), mode & 0o755, int(newest)
            archive.addfile(info, io.BytesIO(data))
    print(f"{output.relative_to(ROOT)}: {len(files)} files, {output.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
