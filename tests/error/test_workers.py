import multiprocessing
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client

from mpli import Exponential, Grid, Modulated, imse
from mpli.paper import example5

GRID = Grid.uniform([120, 120])
SPAWN = multiprocessing.get_context("spawn")


@pytest.fixture(scope="module")
def serial():
    return imse(example5(), GRID)


@pytest.mark.parametrize("workers", [2, -1])
def test_count(workers, serial):
    assert imse(example5(), GRID, workers=workers) == serial


def test_process_pool(serial):
    with ProcessPoolExecutor(2, SPAWN) as pool:
        assert imse(example5(), GRID, workers=pool.map) == serial


def test_dask(serial):
    # In this process, and with the scheduler's status pages on loopback only.
    options = {"processes": False, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with Client(n_workers=1, threads_per_worker=2, protocol="tcp://", **options) as client:
        assert imse(example5(), GRID, workers=client.get_executor().map) == serial
        assert imse(example5(), GRID, workers=client.map) == serial


def test_lambda_without_fork_is_explained(monkeypatch):
    monkeypatch.setattr(multiprocessing, "get_context", lambda: SPAWN)
    with pytest.raises(TypeError, match="workers=2 needs a field that can be pickled"):
        imse(Modulated(Exponential(2), lambda t: 1 + t[..., 0]), GRID, workers=2)


SCRIPT = """
import multiprocessing
import mpli

def amplitude(t):
    return 1 + t[..., 0]

def main():
    multiprocessing.set_start_method("spawn", force=True)
    field, grid = mpli.Modulated(mpli.Exponential(2), amplitude), mpli.Grid.uniform([120, 120])
    print(mpli.imse(field, grid, workers=2) == mpli.imse(field, grid))
"""


@pytest.mark.parametrize(
    ("ending", "interactive", "last_line"),
    [
        ('if __name__ == "__main__": main()', False, "True"),
        ("main()", False, 'under `if __name__ == "__main__":`'),
        ("main()", True, "amplitude is defined in a notebook"),
    ],
)
def test_without_fork_it_works_or_names_the_cause(ending, interactive, last_line, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(SCRIPT + ending)
    command = [sys.executable, *(["-c", SCRIPT + ending] if interactive else [script])]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert last_line in (result.stderr if result.returncode else result.stdout)
