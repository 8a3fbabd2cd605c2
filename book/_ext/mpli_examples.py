"""Makes the examples on the site run as they are copied."""

import ast
import doctest
import importlib
import re

from sphinx.application import Sphinx
from sphinx.config import Config

PUBLIC_MODULES = ("mpli", "mpli.theory", "mpli.paper", "mpli.plot")
PROMPT = r">>> |\.\.\.(?: |$)"


def copy_code_alone(app: Sphinx, config: Config) -> None:
    """Of a block with prompts, the button takes what follows them. It takes others whole."""
    config.copybutton_prompt_text = PROMPT
    config.copybutton_prompt_is_regexp = True


def missing_imports(code: str) -> list[str]:
    """The lines that would import the public names which this code uses and does not define."""
    used, defined = set(), set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Name):
            (used if isinstance(node.ctx, ast.Load) else defined).add(node.id)
        elif isinstance(node, ast.alias):
            defined.add(node.asname or node.name)
    missing = used - defined
    lines = ["import numpy as np"] if "np" in missing else []
    for module in PUBLIC_MODULES:
        if names := missing & {*importlib.import_module(module).__all__}:
            lines.append(f"from {module} import {', '.join(sorted(names))}")
    return lines


def add_imports(
    app: Sphinx, what: str, name: str, item: object, options: dict, lines: list[str]
) -> None:
    """A docstring's examples see the names of its module. A reader's interpreter does not."""
    blocks = re.split(r"(?m)(?<=\n\n)(?=>>> )", "\n".join(lines))
    for i, block in enumerate(blocks[1:], start=1):
        examples = doctest.DocTestParser().get_examples(block)
        imports = missing_imports("".join(example.source for example in examples))
        blocks[i] = "".join(f">>> {line}\n" for line in imports) + block
    lines[:] = "".join(blocks).split("\n")


def setup(app: Sphinx) -> dict[str, bool]:
    # Before sphinx-copybutton reads its settings.
    app.connect("config-inited", copy_code_alone, priority=400)
    # After napoleon, which leaves a blank line before each block of examples.
    app.connect("autodoc-process-docstring", add_imports, priority=600)
    return {"parallel_read_safe": True}
