"""The ``mpli`` command."""

import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    folder: Path = _parser().parse_args(arguments).out
    try:
        _prepare(folder)
        from .paper.reproduce import reproduce  # late, as matplotlib is slow to load

        return 0 if reproduce(folder) else 1
    except OSError as error:
        reason = "not a folder" if isinstance(error, FileExistsError) else error.strerror
        print(f"mpli: cannot write to {error.filename or folder}: {reason}", file=sys.stderr)
        return 2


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
        epilog="The exit status is 1 if a check fails, and 2 if DIR cannot be used.",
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
