"""The files and the report that ``mpli reproduce`` writes."""

import csv
import json
import platform
import sys
import textwrap
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import matplotlib as mpl
from matplotlib import style
from matplotlib.figure import Figure

from .. import __version__
from .claims import all_claims
from .figures import STYLE, Table, figure1, figure1_data, figure2, figure2_data
from .ledger import Claim, plain

FORMAT = 1  # of claims.json and the CSV files
_CSV_DIGITS = 8  # the errors in Figure 2 come from cubature, which vouches for no more
_PNG_DPI = 200  # enough to print the figures at their own size
_REPORT_WIDTH = 100  # columns


def reproduce(folder: Path) -> bool:
    """Write everything into an existing folder, and say whether every check passed."""
    _announce("[1/3] Figure 1")
    first = figure1_data()
    _write_figure(folder / "figure1", first, figure1)

    _announce("[2/3] Figure 2")
    second = figure2_data()
    _write_figure(folder / "figure2", second, figure2)

    _announce("[3/3] The paper's claims")
    claims = all_claims(first, second)
    _write_claims(folder / "claims.json", claims)

    failed = sum(claim.verdict == "FAILED" for claim in claims)
    summary = f"{len(claims)} claims, {failed} failed. Files are in {folder}"
    report = "\n\n".join([*map(_entry, claims), summary])
    # A terminal that lacks Greek letters gets question marks, and no error.
    encoding = sys.stdout.encoding or "utf-8"
    print(report.encode(encoding, "replace").decode(encoding))
    return not failed


def _announce(step: str) -> None:
    """Show progress apart from the report, which may be going to a file."""
    print(step, file=sys.stderr, flush=True)


def _write_figure(stem: Path, table: Table, draw: Callable[[Table], Figure]) -> None:
    """Write a figure's data as CSV, and the figure as PNG and PDF."""
    _write_csv(stem.with_suffix(".csv"), table)
    # From matplotlib's defaults, not from the reader's settings. A style cannot set the backend,
    # which saving a figure may look up.
    with mpl.rc_context({"backend": "agg"}), style.context(["default", STYLE]):
        figure = draw(table)
        figure.savefig(stem.with_suffix(".png"), dpi=_PNG_DPI)
        # Without a date in it, the file is the same from run to run.
        figure.savefig(stem.with_suffix(".pdf"), metadata={"CreationDate": None})


def _write_claims(path: Path, claims: list[Claim]) -> None:
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "matplotlib")}
    versions |= {"mpli": __version__, "python": platform.python_version()}
    document = {
        "format": FORMAT,
        "versions": versions,
        "platform": platform.platform(),
        "claims": [claim.record() for claim in claims],
    }
    path.write_text(json.dumps(document, indent=2) + "\n", newline="\n")


def _write_csv(path: Path, table: Table) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.dtype.names or ())
        for row in table.tolist():
            writer.writerow(f"{x:.{_CSV_DIGITS}g}" if isinstance(x, float) else x for x in row)


def _entry(claim: Claim) -> str:
    """A claim as the terminal shows it, with a line for each statement and each check."""

    def line(text: str, indent: str) -> str:
        return textwrap.fill(
            plain(text), _REPORT_WIDTH, initial_indent=indent, subsequent_indent=" " * 6
        )

    lines = [f"{plain(claim.item)}: {claim.label}"]
    for who, says, checks in claim.statements:
        lines.append(line(f"{who}: {says}", "  "))
        for check in checks:
            tolerance = f" (tolerance {check.tolerance:g})" if check.tolerance else ""
            lines.append(line(check.text + tolerance, "    - "))
    return "\n".join(lines)
