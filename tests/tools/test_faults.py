"""The planted faults still fit the source, and their runner tells a catch from a crash.

Whether the notebooks do catch them takes minutes to find out, and is left to `make mutants`.
"""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

TOOLS = Path(__file__).parents[2] / "tools"
mutants = SimpleNamespace(**runpy.run_path(str(TOOLS / "mutants.py")))
FAULTS = [fault for chapter in mutants.chapters() for fault in mutants.faults(chapter)]


def test_every_notebook_has_faults_and_every_faults_file_a_notebook():
    files = {path.stem for path in TOOLS.glob("faults/*.toml")}
    assert files == set(mutants.chapters()) == {fault.chapter for fault in FAULTS}


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: f"{fault.chapter}: {fault.description}")
def test_fault_can_be_planted(fault):
    """`planted` raises unless the quoted text occurs exactly once."""
    assert fault.new != fault.old
    compile(fault.planted(), fault.file, "exec")


@pytest.mark.parametrize("old", ["import", "no such text"])
def test_a_quotation_that_is_ambiguous_or_absent_is_not_planted(old):
    outcome = mutants.run("ledger", mutants.Fault("ledger", "a fault", "grid.py", old, "new"))
    assert outcome.status == "not planted" and "times in grid.py" in outcome.reason


@pytest.mark.parametrize(
    ("last", "status", "cell"),
    [
        ("assert x == 1", "passed", 0),
        ("assert x == 2", "caught", 2),
        ("x / 0", "crashed", 2),
        ("import numpy.testing; numpy.testing.assert_equal(x, 2)", "crashed", 2),
    ],
)
def test_only_the_notebooks_own_assertion_is_a_catch(last, status, cell):
    assert mutants.execute(["x = 1", last])[:2] == (status, cell)
