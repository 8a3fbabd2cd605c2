"""The ``mpli`` command."""

import argparse
import os
import sys
import tempfile
import traceback
from collections.abc import Sequence
from pathlib import Path

from . import __version__

# Exit statuses. Python's own for an uncaught exception is 1, which would read as a failed check.
_PASSED, _FAILED, _UNUSABLE_FOLDER, _CRASHED = range(4)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    folder: Path = _parser().parse_args(arguments).out
    try:
        _prepare(folder)
        _import_matplotlib()
        from .paper.reproduce import reproduce  # late, as matplotlib is slow to load

        return _PASSED if reproduce(folder) else _FAILED
    except Exception as error:
        if isinstance(error, OSError) and _concerns(error, folder):
            reason = "not a folder" if isinstance(error, FileExistsError) else error.strerror
            print(f"mpli: cannot write to {error.filename or folder}: {reason}", file=sys.stderr)
            return _UNUSABLE_FOLDER
        traceback.print_exc()
        print("mpli: stopped by the error above, which is no verdict on a claim", file=sys.stderr)
        return _CRASHED


def _concerns(error: OSError, folder: Path) -> bool:
    """Whether the error is about the folder. A full disk names no file."""
    if error.filename is None:
        return error.errno is not None
    path = Path(error.filename)
    return path.is_relative_to(folder) or folder.is_relative_to(path)


def _import_matplotlib() -> None:
    """Import it without MPLBACKEND, since the import fails if that names an unknown backend."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib  # noqa: F401
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mpli", description="Multilinear interpolation of random fields."
    )
    parser.add_argument("--version", action="version", version=f"mpli {__version__}")
    command = parser.add_subparsers(required=True, dest="command").add_parser(
        "reproduce",
        help="redraw the paper's figures and check its claims",
        description="Write figure1 and figure2, redrawn from the paper's captions and text, "
        "as PNG, PDF and CSV, and the ledger as claims.json.",
        epilog=f"The exit status is {_FAILED} if a check fails, {_UNUSABLE_FOLDER} if DIR cannot "
        f"be used, and {_CRASHED} if the program stops on any other error.",
    )
    command.add_argument("--version", action="version", version=f"mpli {__version__}")
    command.add_argument(
        "--out", required=True, type=Path, metavar="DIR", help="the folder, created if missing"
    )
    return parser


def _prepare(folder: Path) -> None:
    """Fail now, before any work, if the results could not be written."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:  # name the folder, not the temporary file
        raise OSError(error.errno, error.strerror, str(folder)) from None
    figures = [f"figure{n}.{kind}" for n in (1, 2) for kind in ("png", "pdf", "csv")]
    for name in (*figures, "claims.json"):
        if (folder / name).exists():
            (folder / name).open("ab").close()  # appending nothing leaves it as it was


if __name__ == "__main__":
    sys.exit(main())
