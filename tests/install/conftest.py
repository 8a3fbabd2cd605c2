"""New environments outside the checkout. These tests install from the package index."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest


class Environment:
    def __init__(self, folder):
        self.folder, self.bin = folder, folder / "env" / "bin"
        subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
        inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "MAKEFLAGS")}
        # Compiling every module is slow, and few of them are imported.
        own = {"PATH": f"{self.bin}{os.pathsep}{os.environ['PATH']}", "PIP_COMPILE": "false"}
        self.variables = inherited | own

    def install(self, *arguments):
        return self.run("pip", "install", *arguments)

    def run(self, *command, cwd=None):
        result = subprocess.run(
            command,
            cwd=cwd or self.folder,
            env=self.variables,
            capture_output=True,
            text=True,
            timeout=2400,
        )
        assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
        return result.stdout


@pytest.fixture(scope="module")
def new_environment(tmp_path_factory):
    return lambda: Environment(tmp_path_factory.mktemp("environment"))


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def wheel(root):
    """The one on the site."""
    wheels = list(root.glob("_build/html/downloads/*.whl"))
    assert len(wheels) == 1, "run `make book` first"
    return wheels[0]


@pytest.fixture(scope="session")
def pins(root, tmp_path_factory):
    """The pins as constraints, so that a new release of a dependency cannot fail these tests."""
    path = tmp_path_factory.mktemp("pins") / "constraints.txt"
    lines = re.findall(r"(?m)^(\w.*?) \\$", (root / "requirements-dev.txt").read_text())
    path.write_text("\n".join(lines))
    return path
