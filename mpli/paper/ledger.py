"""How a claim of the paper gets its verdict.

A `Claim` is a statement of the paper, with the `Check`s of it as printed. It may carry a `Finding`,
a statement of our own with its checks. The verdict is computed from all those checks, and is
"FAILED" if any of them comes out otherwise than we say. The claims themselves are in `claims`.

All the words here are prose with LaTeX between dollars. The book sets them as they are, and `plain`
spells them for the terminal and for ``claims.json``.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

# How a claim about a figure is labelled, if it passes.
AGREES = "agrees with the caption and the text"

# In claims.json. Further digits would differ from machine to machine.
_STORED_DIGITS = 7

# Every LaTeX command that a claim may use. `plain` fails on any other, so that none slips through.
_SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "Delta": "Δ",
    "theta": "θ",
    "kappa": "κ",
    "rho": "ρ",
    "omega": "ω",
    "sum": "Σ",
    "prod": "Π",
    "int": "∫",
    "infty": "∞",
    "dots": "…",
    "times": "×",
    "pm": "±",
    "sim": "~",
    "propto": "∝",
    "approx": "≈",
    "ne": "≠",
    "le": "≤",
    "ge": "≥",
    "lesssim": "≲",
    "gtrsim": "≳",
    "min": "min",
    "|": "‖",
    ",": " ",
}


def plain(text: str) -> str:
    r"""The text without its LaTeX, for the terminal and for ``claims.json``.

    Examples
    --------
    >>> plain(r"Then $e_N^2 \sim v\,n^{-\alpha}$.")
    'Then e_N² ~ v n^(−α).'
    """

    def formula(match: re.Match[str]) -> str:
        spelt = re.sub(r"\\([a-zA-Z]+|.)", lambda command: _SYMBOLS[command[1]], match[1])
        # Braces around one word or number go, and the others become parentheses.
        spelt = re.sub(r"\{([\w.]+)\}", r"\1", spelt.replace("^2", "²"))
        return spelt.translate(str.maketrans("{}-", "()−"))

    return re.sub(r"\$(.+?)\$", formula, text)


@dataclass(frozen=True)
class Check:
    """A computed number against a stated one, within an absolute tolerance."""

    quantity: str
    computed: float
    relation: Literal["=", "≤", "≥"]
    stated: float
    tolerance: float = 0.0

    @property
    def holds(self) -> bool:
        """Whether the relation is true. It never is of NaN."""
        not_above = self.computed <= self.stated + self.tolerance
        not_below = self.computed >= self.stated - self.tolerance
        return bool({"=": not_above and not_below, "≤": not_above, "≥": not_below}[self.relation])

    @property
    def text(self) -> str:
        """The quantity and both numbers, with the sign that is true of them."""
        if_true = {"=": r"\approx", "≤": r"\le", "≥": r"\ge"}
        if_false = {"=": r"\ne", "≤": ">", "≥": "<"}
        sign = (if_true if self.holds else if_false)[self.relation]
        return f"{self.quantity}: ${self.computed:#.5g} {sign} {self.stated:.5g}$"

    def record(self) -> dict[str, Any]:
        """The check as it stands in ``claims.json``."""
        return {
            "quantity": plain(self.quantity),
            "computed": float(f"{self.computed:.{_STORED_DIGITS}g}"),
            "relation": self.relation,
            "stated": float(f"{self.stated:.{_STORED_DIGITS}g}"),
            "tolerance": self.tolerance,
            "holds": self.holds,
            "text": plain(self.text),
        }


@dataclass(frozen=True)
class Finding:
    """A statement of our own, its checks, and the verdict that it gives the paper's."""

    verdict: Literal["corrected", "sharpened", "reproduced"]
    says: str
    checks: Sequence[Check]


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, the checks of it as printed, and what we add to it.

    `item` says where the paper makes it, and `chapter` is the folder of the book that treats it.
    """

    item: str
    chapter: str
    says: str
    checks: Sequence[Check] = ()
    ours: Finding | None = None

    @property
    def verdict(self) -> str:
        """That of our finding, or "reproduced" without one, if all the checks bear it out."""
        if not self.checks:
            return "cited, not checkable"
        ours = self.ours or Finding("reproduced", "", ())
        # Where we correct a statement, every check of it must be a counterexample.
        expected = ours.verdict != "corrected"
        as_printed = all(check.holds == expected for check in self.checks)
        as_ours = all(check.holds for check in ours.checks)
        return ours.verdict if as_printed and as_ours else "FAILED"

    @property
    def results(self) -> list[str]:
        """The paper's numbered statements and figures that the item names, such as "Remark 3"."""
        return re.findall(r"(?:Theorem|Proposition|Remark|Example|Figure) \d", self.item)

    @property
    def checked_against(self) -> str:
        """What of the paper the checks are held against. We have not seen its figures."""
        if not self.checks:
            return "nothing"
        return "caption and text" if self.item.startswith("Figure") else "text"

    @property
    def label(self) -> str:
        """The verdict as it is shown and counted: a figure is never said to be reproduced."""
        if (self.verdict, self.checked_against) == ("reproduced", "caption and text"):
            return AGREES
        return self.verdict

    @property
    def statements(self) -> list[tuple[str, str, Sequence[Check]]]:
        """Who says what, with the checks of it."""
        ours = [("We find", self.ours.says, self.ours.checks)] if self.ours else []
        return [("The paper", self.says, self.checks), *ours]

    def record(self) -> dict[str, Any]:
        """The claim as it stands in ``claims.json``, with the paper's checks before ours."""
        return {
            "item": plain(self.item),
            "chapter": self.chapter,
            "says": plain(self.says),
            "checks": [check.record() for *_, checks in self.statements for check in checks],
            "verdict": self.verdict,
            "checked_against": self.checked_against,
        }
