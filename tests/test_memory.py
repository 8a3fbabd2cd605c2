"""Limits on memory, read from mock files of /proc and cgroups, or set on this process."""

import sys

import numpy as np
import pytest

from mpli import (
    Exponential,
    Grid,
    Matern,
    Modulated,
    _checks,
    _memory,
    imse,
    interpolate,
    max_mse,
    mse,
    resample,
    sample,
)


def test_small_jobs_pass_and_absurd_ones_do_not():
    _checks.fits_in_memory("the job", 10**8)
    with pytest.raises(ValueError, match=r"the job would need 1.00e\+391 GB of memory, over the"):
        _checks.fits_in_memory("the job", 10**400)


@pytest.mark.parametrize(
    ("line", "folder", "file", "unlimited"),
    [
        ("0::/jobs/mine", "", "memory.max", "max"),
        ("4:memory:/jobs/mine", "memory", "memory.limit_in_bytes", str(2**63 - 4096)),
    ],
)
def test_limit_of_an_enclosing_control_group(tmp_path, monkeypatch, line, folder, file, unlimited):
    (tmp_path / "self").mkdir()
    (tmp_path / "self/cgroup").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / folder / "jobs/mine").mkdir(parents=True)
    (tmp_path / folder / "jobs/mine" / file).write_text(f"{unlimited}\n")
    (tmp_path / folder / "jobs" / file).write_text("200000000\n")
    monkeypatch.setattr(_memory, "_PROC", tmp_path)
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    _checks.fits_in_memory("the job", 1.9e8)
    with pytest.raises(ValueError, match=r"over the 0.200 GB that this container"):
        _checks.fits_in_memory("the job", 2.1e8)


@pytest.mark.parametrize(
    ("line", "files", "expected"),
    [
        ("0::/a", {"a/memory.max": 2e8}, 12e8),
        ("0::/a", {"a/memory.max": 2e8, "a/memory.swap.max": 0}, 2e8),
        ("0::/a/b", {"a/b/memory.max": 2e8, "a/memory.swap.max": 1e8}, 3e8),
        ("0::/a", {"a/memory.max": 2e8, "a/memory.swap.max": 5e9}, 12e8),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2e8}, 12e8),
        (
            "4:memory:/a",
            {"memory/a/memory.limit_in_bytes": 2e8, "memory/memory.memsw.limit_in_bytes": 3e8},
            3e8,
        ),
    ],
)
def test_swap_counts_as_far_as_the_container_may_use_it(
    tmp_path, monkeypatch, line, files, expected
):
    """The machine has 1e9 of swap and the process holds 1e6, in bytes times 1.024. A container has
    its memory and all that swap, unless a file limits the swap or the sum."""
    texts = {
        "self/cgroup": line,
        "self/status": "RssAnon: 1000 kB",
        "meminfo": "SwapTotal: 1000000 kB",
        **{name: int(1.024 * size) for name, size in files.items()},
    }
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(_memory, "_PROC", tmp_path)
    monkeypatch.setattr(_memory, "_CGROUPS", tmp_path)
    most, source = _memory.limit()
    assert most == pytest.approx(1.024 * (expected - 1e6)) and "container" in source


@pytest.fixture
def cap():
    """A gigabyte of address space beyond what is in use."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_AS)
    used = _memory._table_entry("self/status", "VmSize")
    resource.setrlimit(resource.RLIMIT_AS, (used + 10**9, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_refusals_under_a_cap(cap):
    for job in (
        lambda: _checks.fits_in_memory("the job", 1.05e9),
        lambda: Grid.uniform([10**8 - i for i in range(10)]),
        lambda: resample(Grid.uniform([1] * 3), np.ones((2, 2, 2)), Grid.uniform([10**4] * 3)),
        lambda: interpolate(Grid.uniform([1]), np.ones((2, 10**5)), np.zeros(10**5)),
    ):
        with pytest.raises(ValueError, match=r"would need .* GB .* \(ulimit -v\)"):
            job()
    # Equal axes are stored once. Apart, these would take 1.6 GB.
    assert Grid.uniform([10**7] * 20).size == (10**7 + 1) ** 20


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_samples_under_a_cap(cap):
    field, grid = Exponential(2), Grid.uniform([9, 9])
    # This sample takes 400 MB. It fits only because the dense method works in place.
    assert sample(field, grid, size=500_000, rng=0)[-9999:].var() == pytest.approx(1, rel=0.1)
    greedy = Modulated(field, lambda t: np.ones(2 * 10**8)[: len(t)])
    for job in (
        lambda: sample(field, grid, size=500_000, separable=True),
        lambda: sample(Matern(2, 1.5), Grid.uniform([80, 80])),
        lambda: sample(greedy, grid),
        lambda: sample(greedy, grid, separable=True),
    ):
        with pytest.raises(ValueError, match=r"would need .* \(ulimit -v\)"):
            job()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_errors_under_a_cap(cap):
    field, grid = Exponential(1), Grid.uniform([5 * 10**7])
    # On cells of width h = 2e-8 the field is Brownian with Δ = 2|s|, so its IMSE is 2h/6.
    assert imse(field, grid) == pytest.approx(2e-8 / 3, rel=1e-6)
    del grid
    # These knots take 640 MB, which leaves no room for a second array of their size.
    grid = Grid.uniform([8 * 10**7])
    for job in (imse, max_mse, lambda *pair: mse(*pair, [0.3])):
        for each in (field, Modulated(field, lambda t: 1.0)):
            with pytest.raises(ValueError, match=r"would need .* \(ulimit -v\)"):
                job(each, grid)
