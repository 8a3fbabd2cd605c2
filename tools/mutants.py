"""Plant mathematical faults in a copy of the package, and see the book's checks catch them.

    python tools/mutants.py                 every fault
    python tools/mutants.py kriging smooth  the faults of these chapters
    python tools/mutants.py ledger          every fault that the ledger must catch

faults/NAME.toml lists what the notebook book/NAME/NAME.ipynb must catch, a table to a fault:

    ["d_j halved"]              # what is wrong, in a few words
    file = "theory/bounds.py"   # relative to mpli/
    old = "(2 * (2 + a))"       # must occur exactly once in that file
    new = "(4 * (2 + a))"
    ledger = true               # optional: the ledger must catch it too

Set `ledger` wherever the fault falsifies something that the ledger claims. The ledger's notebook
asserts that no claim has failed, which is also what decides the exit status of `mpli reproduce`.

Only code cells are run, so stored outputs play no part. A fault is caught when one of the
notebook's own assertions fails; a crash does not count. As a control, each notebook then runs
with no fault, as far as the last cell that caught one.
"""

import argparse
import contextlib
import io
import json
import multiprocessing
import os
import shutil
import sys
import tempfile
import tomllib
import traceback
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Literal, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
LEDGER = "ledger"
CELL = "<cell>"  # the file name under which a cell is compiled, to recognise its assertions

# Importing these takes about as long as running a short notebook. So a server imports them once,
# and every run is forked from it. None of them may import mpli, which each run needs afresh.
PRELOADED = [
    "IPython.display",
    "matplotlib.pyplot",
    "scipy.integrate",
    "scipy.interpolate",
    "scipy.optimize",
    "scipy.stats",
    "sympy",
    "sympy.stats",
]
CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()  # Windows cannot
PROCESSES = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")


class Fault(NamedTuple):
    """One table of a faults file."""

    chapter: str
    description: str
    file: str
    old: str
    new: str
    ledger: bool = False

    @property
    def notebooks(self) -> list[str]:
        """The notebooks that must catch it."""
        return [self.chapter, LEDGER] if self.ledger else [self.chapter]

    def planted(self) -> str:
        """The text of the file with the fault in it."""
        text = (ROOT / "mpli" / self.file).read_text(encoding="utf-8")
        if (count := text.count(self.old)) != 1:
            raise ValueError(f"{self.old!r} occurs {count} times in {self.file}")
        return text.replace(self.old, self.new)


class Outcome(NamedTuple):
    """How a run ended. `cell` counts code cells from 1, and is 0 unless one of them stopped it."""

    status: Literal["passed", "caught", "crashed", "not planted"]
    cell: int = 0
    reason: str = ""

    def __str__(self) -> str:
        where = f" in code cell {self.cell}" if self.cell else ""
        return self.status + where + (f": {self.reason}" if self.reason else "")


def chapters() -> list[str]:
    """Every chapter that has a notebook."""
    return sorted(path.stem for path in ROOT.glob("book/[!.]*/*.ipynb"))


def faults(chapter: str) -> list[Fault]:
    listed = (ROOT / "tools" / "faults" / f"{chapter}.toml").read_text(encoding="utf-8")
    return [Fault(chapter, name, **table) for name, table in tomllib.loads(listed).items()]


def code_cells(notebook: str) -> list[str]:
    path = ROOT / "book" / notebook / f"{notebook}.ipynb"
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def execute(cells: list[str]) -> Outcome:
    """Run the cells in this process, until one of them raises."""
    namespace: dict[str, object] = {}
    for number, source in enumerate(cells, 1):
        try:
            exec(compile(source, CELL, "exec"), namespace)
        except Exception as error:
            raised_in = traceback.extract_tb(error.__traceback__)[-1].filename
            if isinstance(error, AssertionError) and raised_in == CELL:
                return Outcome("caught", number)
            return Outcome("crashed", number, repr(error))
    return Outcome("passed")


def child(cells: list[str], folder: Path, notebook: str, parent: Connection) -> None:
    """The whole life of a run's process: execute the cells with the package in `folder`."""
    sys.path.insert(0, str(folder))
    os.chdir(ROOT / "book" / notebook)  # as in Jupyter, where a notebook finds its data files
    check = f"import mpli; assert mpli.__file__ == {str(folder / 'mpli' / '__init__.py')!r}"
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        imported = execute([check]).status == "passed"
        outcome = execute(cells) if imported else Outcome("crashed", 0, "the copy did not import")
    parent.send(tuple(outcome))


def run(notebook: str, fault: Fault | None, last_cell: int | None = None) -> Outcome:
    """Run a notebook in a process of its own, on a copy of the package with the fault in it."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        # The copy keeps the files' times, so Python compiles only the one that we rewrite.
        shutil.copytree(ROOT / "mpli", folder / "mpli")
        if fault:
            try:
                (folder / "mpli" / fault.file).write_text(fault.planted(), encoding="utf-8")
            except (OSError, ValueError) as error:
                return Outcome("not planted", reason=str(error))
        receiver, sender = PROCESSES.Pipe(duplex=False)
        cells = code_cells(notebook)[:last_cell]
        process = PROCESSES.Process(target=child, args=(cells, folder, notebook, sender))
        process.start()
        sender.close()  # so that the death of the process ends the wait below
        try:
            return Outcome(*receiver.recv())
        except EOFError:
            return Outcome("crashed", reason="the process died")
        finally:
            process.join()


def prepare_processes() -> None:
    """Set up the processes of later runs: no window, and one core each."""
    os.environ.update(MPLBACKEND="agg", OPENBLAS_NUM_THREADS="1")
    if CAN_FORK:
        PROCESSES.set_forkserver_preload(PRELOADED)


def check(trials: list[tuple[str, Fault]], jobs: int | None) -> list[bool]:
    """Run each notebook with its fault, then the controls, and say which ended as they should."""
    as_expected = []
    last_catch = dict.fromkeys((notebook for notebook, _ in trials), 0)
    # The threads only wait, each for its own process.
    with ThreadPoolExecutor(jobs) as pool:
        outcomes = pool.map(lambda trial: run(*trial), trials)
        for (notebook, fault), outcome in zip(trials, outcomes):
            print(f"{notebook:13} {fault.description:52} {outcome}", flush=True)
            as_expected.append(outcome.status == "caught")
            last_catch[notebook] = max(last_catch[notebook], outcome.cell)
        controls = pool.map(lambda name: run(name, None, last_catch[name]), last_catch)
        for notebook, outcome in zip(last_catch, controls):
            print(f"{notebook:13} {'no fault':52} {outcome}", flush=True)
            as_expected.append(outcome.status == "passed")
    return as_expected


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("chapters", nargs="*", help="by default, all")
    parser.add_argument(
        "-j", "--jobs", type=int, default=os.cpu_count(), help="by default, one to a core"
    )
    arguments = parser.parse_args()
    chosen = set(arguments.chapters or chapters())
    if unknown := chosen - set(chapters()):
        parser.error(f"no chapter {', '.join(sorted(unknown))}; there are {', '.join(chapters())}")

    trials = [
        (notebook, fault)
        for chapter in chapters()
        for fault in faults(chapter)
        for notebook in fault.notebooks
        if chapter in chosen or notebook in chosen
    ]
    prepare_processes()
    as_expected = check(trials, arguments.jobs)
    if idle := chosen - {notebook for notebook, _ in trials}:
        print("notebooks with no fault to catch:", *sorted(idle))
    print(f"mutants: {sum(as_expected)} passed, {as_expected.count(False)} failed")
    return int(not all(as_expected) or bool(idle))


if __name__ == "__main__":
    sys.exit(main())
