"""The calls that the book's tables spell out, against the code."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import mpli

ROOT = Path(__file__).parents[2]
CALLS = [
    call
    for path in [ROOT / "README.md", *sorted(ROOT.glob("book/**/*.md"))]
    for row in re.findall(r"(?m)^\|.*", path.read_text("utf-8"))
    for call, name in re.findall(r"`(?:mpli\.)?(((?:theory\.)?\w+)\([^`]*\))`", row)
    if name.partition(".")[0] in mpli.__all__
]


def check(call):
    """An argument that is written as a bare name must be the parameter of that name."""
    tree = ast.parse(call, mode="eval").body
    signature = inspect.signature(eval(ast.unparse(tree.func), vars(mpli)))
    given = signature.bind(*tree.args, **{keyword.arg: None for keyword in tree.keywords})
    for parameter, argument in given.arguments.items():
        if isinstance(argument, ast.Name) and argument.id != parameter:
            raise TypeError(f"{call}: {argument.id} is called {parameter}")


def test_calls_in_tables_have_the_right_arguments():
    assert "Nugget(dim, variance)" in CALLS
    for call in CALLS:
        check(call)


@pytest.mark.parametrize(
    "call", ["FractionalBrownian(alpha, dim)", "Variogram(function=f, dim=2)", "Nugget(dim)"]
)
def test_a_wrong_call_is_noticed(call):
    with pytest.raises(TypeError):
        check(call)
