"""`mpli reproduce`: its files, its verdicts and its exit status."""

import csv
import errno
import json
import os
import platform
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import mpli
from mpli.__main__ import main
from mpli.paper import reproduce
from mpli.paper.claims import holder, theorems
from mpli.paper.ledger import Check, Claim, Finding, plain

STORED = Path(__file__).parents[1] / "stored" / "format1"
HOLDS, FAILS = Check("x", 1, "=", 1.05, 0.1), Check("x", 1, "≥", 2)
# The first run has these settings of matplotlib. The second has none, and must give the same files.
READERS_SETTINGS = """
backend: module://not_installed
text.usetex: True
font.family: serif
lines.linewidth: 5
savefig.bbox: tight
pdf.fonttype: 42
"""


def run(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "matplotlibrc").write_text(READERS_SETTINGS)
    variables = os.environ | {"MPLBACKEND": "no such backend"}
    result = run("-m", "mpli", "reproduce", "--out", "new/out", cwd=folder, env=variables)
    return folder / "new" / "out", result


def test_reproduce_writes_everything(first):
    folder, result = first
    assert result.returncode == 0, result.stderr
    assert "[1/3]" in result.stderr and "Theorem 2" in result.stdout
    for name in ("figure1", "figure2"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_format_1_of_the_files(first):
    """Users store these files, so their columns and keys may grow but not change."""
    folder, _ = first
    one, two = (list(csv.DictReader((folder / f"figure{n}.csv").open())) for n in (1, 2))
    assert list(one[0]) == ["design", "n1", "n2", "N", "imse", "asymptote"]
    assert list(two[0]) == ["design", "n", "N", "imse", "asymptote"]
    assert all(int(r["N"]) == (int(r["n1"]) + 1) * (int(r["n2"]) + 1) ** 2 for r in one)
    # Example 5 on 4 × 4 equal cells, as the first release stored it.
    assert float(two[0]["imse"]) == pytest.approx(0.860647333476, abs=1e-8)
    document = json.loads((folder / "claims.json").read_text())
    assert document["format"] == 1 and document["versions"]["mpli"] == mpli.__version__
    claim = document["claims"][0]
    assert set(claim) == {"item", "chapter", "says", "checks", "verdict", "checked_against"}
    assert document["platform"] == platform.platform()
    keys = {"quantity", "computed", "relation", "stated", "tolerance", "holds", "text"}
    assert set(claim["checks"][0]) == keys


@pytest.mark.parametrize("name", ["figure1.csv", "figure2.csv"])
def test_tables_are_those_of_the_first_release(first, name):
    old, new = (list(csv.DictReader((folder / name).open())) for folder in (STORED, first[0]))
    assert len(old) == len(new)
    for before, after in zip(old, new):
        for column in ("imse", "asymptote"):
            assert float(after.pop(column)) == pytest.approx(float(before.pop(column)), rel=2e-7)
        assert after == before


def test_claims_have_the_form_of_the_first_release(first):
    def form(value):
        """The keys and the kinds of value, at every depth."""
        if isinstance(value, dict):
            return {(key, kind) for key, item in value.items() for kind in form(item)}
        return set().union(*map(form, value)) if isinstance(value, list) else {type(value)}

    old, new = (json.loads((folder / "claims.json").read_text()) for folder in (STORED, first[0]))
    assert form(new) >= form(old)
    before, after = (
        {(claim["item"], claim["chapter"], claim["verdict"]) for claim in document["claims"]}
        for document in (old, new)
    )
    # These two were not statements of the paper, and are checks of "Theorem 2, bound".
    assert before - after == {
        ("Theorem 2, equal case", "theorem2", "reproduced"),
        ("Example 4, optimum", "theorem2", "corrected"),
    }


def test_claims_on_the_figures_are_set_apart(first):
    """We have not seen the figures. The stored verdict stays, but is never shown for them."""
    folder, result = first
    claims = json.loads((folder / "claims.json").read_text())["claims"]
    apart = [claim for claim in claims if claim["checked_against"] == "caption and text"]
    assert [claim["item"][:8] for claim in apart] == 2 * ["Figure 1"] + 4 * ["Figure 2"]
    for claim in apart:
        assert claim["verdict"] == "reproduced"
        assert f"{claim['item']}: agrees with the caption and the text" in result.stdout


def test_output_is_plain_text_that_fits_a_terminal(first):
    folder, result = first
    claims = json.loads((folder / "claims.json").read_text())["claims"]
    assert not set("$\\") & set(result.stdout.rpartition("Files are in")[0] + str(claims))
    assert max(map(len, result.stdout.splitlines())) <= 100


def checks_of(first, item):
    claims = json.loads((first[0] / "claims.json").read_text())["claims"]
    (claim,) = (claim for claim in claims if claim["item"] == item)
    return claim["checks"]


def test_remark_3_uses_the_least_density(first):
    """The paper's c / n^(α/2), with α = 0.8, l = 2, n = 16 and h = (1 + t)/1.5, so D = 1.5."""
    c = (2**-0.8 * 2 ** (1 + 0.4) * 1.5**0.8) ** 0.5
    stated = checks_of(first, "Proposition 3(i), Remark 3")[0]["stated"]
    assert stated == pytest.approx(c / 16**0.4, rel=1e-6)


def test_the_sharpened_bound_of_proposition_2_is_attained(first):
    checks = checks_of(first, "Proposition 2, bound")
    # Half of the 7.216245 in test_theory.py, as a_1 / (a_1 + 1/6) = 1/2.
    assert checks[-3]["stated"] == pytest.approx(3.608122, abs=1e-6)
    assert [check["computed"] for check in checks[-2:]] == [1, 1]


@pytest.mark.parametrize("sharper", [False, True])
@pytest.mark.parametrize("factor", [0.5, 0.999, 1.001])
def test_the_ledger_pins_the_holder_bound_of_several_components(sharper, factor, monkeypatch):
    """No field attains that bound, so a comparison with errors alone would miss a small fault."""
    right = mpli.theory.holder_bound

    def wrong(grid, constant, alpha, dims, **options):
        is_faulty = np.size(dims) > 1 and options.get("sharper", False) == sharper
        return right(grid, constant, alpha, dims, **options) * (factor if is_faulty else 1)

    monkeypatch.setattr(mpli.theory, "holder_bound", wrong)
    assert next(holder.proposition3()).verdict == "FAILED"


def test_two_runs_are_byte_identical(first, tmp_path):
    assert main(["reproduce", "--out", str(tmp_path)]) == 0
    files = list(tmp_path.iterdir())
    assert len(files) == 7
    for file in files:
        assert file.read_bytes() == (first[0] / file.name).read_bytes(), file.name


def test_a_failed_check_fails_the_command(tmp_path, monkeypatch, capsys):
    """Three claims of that module compare a cell constant with another route."""
    monkeypatch.setattr(theorems, "cell_constant", lambda *a: 1.01 * mpli.cell_constant(*a))
    assert main(["reproduce", "--out", str(tmp_path)]) == 1
    report = capsys.readouterr().out
    failed = [line.removesuffix(": FAILED") for line in report.splitlines() if "FAILED" in line]
    assert failed == ["Constant a_β", "Theorem 1, positivity", "Remark 1"] and "3 failed" in report


@pytest.mark.parametrize(
    ("printed", "kind", "ours", "verdict"),
    [
        ([], None, [], "cited, not checkable"),
        ([HOLDS], None, [], "reproduced"),
        ([FAILS], None, [], "FAILED"),
        ([HOLDS, FAILS], None, [], "FAILED"),
        ([Check("x", float("nan"), "≤", 1)], None, [], "FAILED"),
        ([HOLDS], "reproduced", [HOLDS], "reproduced"),
        ([HOLDS], "reproduced", [FAILS], "FAILED"),
        ([FAILS], "corrected", [HOLDS], "corrected"),
        ([FAILS], "corrected", [FAILS], "FAILED"),
        ([HOLDS], "corrected", [HOLDS], "FAILED"),
        ([FAILS, HOLDS], "corrected", [HOLDS], "FAILED"),
        ([HOLDS], "sharpened", [HOLDS], "sharpened"),
        ([HOLDS], "sharpened", [HOLDS, FAILS], "FAILED"),
        ([FAILS], "sharpened", [HOLDS], "FAILED"),
    ],
)
def test_verdicts(printed, kind, ours, verdict):
    finding = Finding(kind, "says", ours) if kind else None
    assert Claim("item", "chapter", "says", printed, finding).verdict == verdict


def test_plain_text():
    assert plain(r"a well-known $\|C\|_\gamma \le 10^{-7}$") == "a well-known ‖C‖_γ ≤ 10^(−7)"
    assert plain("$N^{0.5} e^2 n^{25}$") == "N^0.5 e² n^25"


@pytest.mark.parametrize("out", ["file", "file/below", "taken"])
def test_unusable_folder_is_one_line_before_any_work(out, tmp_path, monkeypatch, capsys):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "taken" / "claims.json").mkdir(parents=True)
    monkeypatch.setattr(reproduce, "reproduce", lambda folder: pytest.fail("work began"))
    assert main(["reproduce", "--out", str(tmp_path / out)]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert (tmp_path / "file").read_text() == "mine"


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (RuntimeError("a fault"), 3),
        (FileNotFoundError(errno.ENOENT, "a fault", "some font"), 3),
        (OSError(errno.ENOSPC, "a fault"), 2),
    ],
)
def test_a_crash_is_not_a_failed_claim(error, status, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce, "figure1_data", Mock(side_effect=error))
    assert main(["reproduce", "--out", str(tmp_path)]) == status
    assert "a fault" in capsys.readouterr().err


def test_help_and_version():
    assert "reproduce" in run("-m", "mpli", "--help").stdout
    assert run("-m", "mpli", "--version").stdout == f"mpli {mpli.__version__}\n"


def test_import_is_light():
    code = "import sys, mpli; print({'matplotlib', 'sympy', 'mpmath'} & set(sys.modules))"
    assert run("-c", code).stdout == "set()\n"
