"""Install one extra of pyproject.toml into the running Python's environment.

Only the extra's own entries are installed. The Makefile has seen to those that it takes from
other extras, such as mpli[book].
"""

import argparse
import platform
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# Compiling every module is a large part of pip's time, and the tests import few of them.
PIP = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]


def entries_of(extra: str) -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    entries = project["optional-dependencies"][extra]
    return [entry for entry in entries if not entry.startswith("mpli[")]


def name_of(requirement: str) -> str:
    """The project that a requirement begins with, spelt as in a lock file."""
    return re.sub(r"[_.]", "-", re.split(r"[^\w.-]", requirement)[0]).lower()


def pins_for(entries: list[str], lock: str) -> str:
    """The part of a lock file that pins these entries and everything that they depend on.

    A pin is a line at the margin, and the indented lines below it: its hashes, and a comment that
    lists the projects that need it. (The lock cannot simply be passed as constraints, since older
    pips refuse that together with hashes.)
    """
    pins = re.findall(r"(?m)^\w.*\n(?: .*\n)*", lock)
    needed_by = {pin: set(re.findall(r"(?m)^ +# +(?:via )?([\w.-]+)$", pin)) for pin in pins}
    names = set(map(name_of, entries))
    if unpinned := names - set(map(name_of, pins)):
        sys.exit(f"The lock file has no pin for {', '.join(sorted(unpinned))}. Run `make lock`.")
    while more := {name_of(pin) for pin in pins if needed_by[pin] & names} - names:
        names |= more
    return "".join(pin for pin in pins if name_of(pin) in names)


def install(pip: list[str], entries: list[str], lock: str | None) -> str | None:
    """Install the entries, as pinned if there is a lock. If pip fails, return its errors."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "requirements.txt")
        file.write_text(pins_for(entries, lock) if lock else "\n".join(entries), encoding="utf-8")
        command = [
            *pip,
            "--requirement",
            file,
            *(["--require-hashes", "--no-deps"] if lock else []),
        ]
        result = subprocess.run(command, stderr=subprocess.PIPE, text=True)
    return result.stderr if result.returncode else None


def install_those_with_wheels(pip: list[str], entries: list[str], lock: str | None) -> None:
    """Install each entry that needs no compiler, for itself or for anything it depends on.

    pip finds that out, so there is no list of platforms and versions to keep up to date.
    """
    pip = [*pip, "--only-binary", ":all:"]
    if install(pip, entries, lock) is None:
        return
    for entry in entries:
        if (errors := install(pip, [entry], lock)) is not None:
            print(
                f"Leaving out {name_of(entry)}, and so the tests that need it. On Python "
                f"{platform.python_version()}, pip could not install it from wheels:",
                *re.findall(r"(?m)^ERROR.*", errors),
                sep="\n  ",
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extra")
    parser.add_argument("--pins", type=Path, help="a lock file; the default is the newest versions")
    parser.add_argument("--optional", action="store_true", help="leave out what has no wheel")
    options = parser.parse_args()
    lock = options.pins.read_text(encoding="utf-8") if options.pins else None
    if options.optional:
        install_those_with_wheels(PIP, entries_of(options.extra), lock)
    else:
        sys.exit(install(PIP, entries_of(options.extra), lock))


if __name__ == "__main__":
    main()
