"""New environments outside the checkout. These tests install from the package index."""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

import pytest


class Environment:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "env" / "bin"
        if not self.bin.exists():
            subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)

    def install(self, *arguments):
        """Without compiling every module, which is slow, as few of them are imported."""
        return self.run("pip", "install", "--no-compile", *arguments)

    def run(self, *command, cwd=None):
        inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MAKEFLAGS")}
        variables = inherited | {"PATH": f"{self.bin}{os.pathsep}{os.environ['PATH']}"}
        result = subprocess.run(
            command,
            cwd=cwd or self.folder,
            env=variables,
            capture_output=True,
            text=True,
            timeout=2400,
        )
        assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
        return result.stdout


@pytest.fixture(scope="module")
def new_environment(tmp_path_factory):
    return lambda folder=None: Environment(folder or tmp_path_factory.mktemp("environment"))


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """made_once(name, make) gives a folder that make(folder) has filled, once for all the
    processes of a run. Otherwise each would repeat the work, and two builds of the wheel would
    collide in the checkout."""
    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def folder_of(name, make):
        folder, stamp = shared / name, shared / f"{name}.made"
        with (shared / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not stamp.exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                stamp.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]
