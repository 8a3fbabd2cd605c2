"""Skip the tests that need an optional library which is not installed, and say so.

The optional libraries are the extra `interop` of pyproject.toml. A test imports one in the usual
way, at the top of its file or in its body. Any other missing module is still an error.
"""

import pytest

OPTIONAL = {"dask", "distributed", "gstools", "netCDF4", "pandas", "sklearn", "xarray"}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def missing_library(error):
    """The optional library whose absence raised this error or one of its causes, or None."""
    while error is not None:
        if isinstance(error, ModuleNotFoundError) and error.name in OPTIONAL:
            return error.name
        error = error.__cause__
    return None


def settle(report, call, node):
    """Turn a failure for want of an optional library into a skip, and a skip into a failure if
    skips are forbidden."""
    if call and call.excinfo and (library := missing_library(call.excinfo.value)):
        report.outcome = "skipped"
        report.longrepr = (str(node.path), 1, f"needs {library}, which is not installed")
    if report.skipped and node.config.getoption("--no-skips") and not hasattr(report, "wasxfail"):
        *_, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"--no-skips forbids this skip: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    return settle(report, getattr(report, "call", None), collector)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    return settle((yield), call, item)
