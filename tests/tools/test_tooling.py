"""How the tests and their set-up do without an optional library."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INSTALL = runpy.run_path(ROOT / "tools" / "install.py")


@pytest.fixture
def run_pytest(tmp_path):
    """Runs pytest on the given files, with our conftest.py, as if GSTools were not installed."""

    def run(files, *options):
        hide = '\nimport sys\nsys.modules["gstools"] = None\n'
        (tmp_path / "conftest.py").write_text((ROOT / "conftest.py").read_text() + hide)
        for name, source in files.items():
            (tmp_path / name).write_text(source)
        command = [sys.executable, "-m", "pytest", "-ra", "--continue-on-collection-errors"]
        variables = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        return subprocess.run(
            [*command, *options], cwd=tmp_path, env=variables, capture_output=True, text=True
        )

    return run


NEED_GSTOOLS = {
    "test_top.py": "import gstools\ndef test_top(): pass",
    "test_body.py": "def test_body(): import gstools\ndef test_free(): pass",
}


def test_a_missing_optional_library_skips_its_tests_with_the_reason(run_pytest):
    result = run_pytest(NEED_GSTOOLS)
    assert result.returncode == 0 and "1 passed, 2 skipped" in result.stdout
    assert result.stdout.count("needs gstools, which is not installed") == 2


def test_skips_can_be_forbidden(run_pytest):
    asks = {"test_asks.py": "import pytest\ndef test_asks(): pytest.importorskip('gstools')"}
    result = run_pytest(NEED_GSTOOLS | asks, "--no-skips")
    assert result.returncode and "2 failed, 1 passed, 1 error" in result.stdout


def test_any_other_missing_module_is_an_error(run_pytest):
    result = run_pytest({"test_typo.py": "import gstoosl"})
    assert result.returncode and "1 error" in result.stdout


def write_wheel(folder, name, requires=""):
    with zipfile.ZipFile(folder / f"{name}-1-py3-none-any.whl", "w") as wheel:
        needs = f"Requires-Dist: {requires}\n" if requires else ""
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{needs}"
        wheel.writestr(f"{name}.py", "")
        wheel.writestr(f"{name}-1.dist-info/METADATA", metadata)
        wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{name}-1.dist-info/RECORD", "")


def test_a_library_that_depends_on_one_without_a_wheel_is_left_out(tmp_path, capsys):
    """As GSTools is pure Python, but needs its compiled part."""
    index, target = tmp_path / "index", tmp_path / "target"
    index.mkdir()
    write_wheel(index, "plain")
    write_wheel(index, "wrapper", requires="compiled")
    shutil.make_archive(index / "compiled-1", "gztar", tmp_path, "index")
    pip = [*INSTALL["PIP"], "--isolated", "--no-index", "--find-links", index, "--target", target]
    INSTALL["install_those_with_wheels"](pip, ["wrapper", "plain"], None)
    assert [path.name for path in target.glob("*.py")] == ["plain.py"]
    said = capsys.readouterr().out
    assert "Leaving out wrapper" in said and "compiled" in said and "plain" not in said


def test_the_stages_of_installation_make_up_the_whole_lock():
    lock = (ROOT / "requirements-dev.txt").read_text()
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]

    def pinned(entries):
        return set(re.findall(r"(?m)^([\w-]+)==", INSTALL["pins_for"](entries, lock)))

    extras = ("notebook", "book", "test", "interop", "dev")
    stages = {extra: pinned(INSTALL["entries_of"](extra)) for extra in extras}
    everything = pinned(project["dependencies"]).union(*stages.values())
    assert everything == set(re.findall(r"(?m)^([\w-]+)==", lock))
    assert "gstools-cython" in stages["interop"] - stages["test"]
