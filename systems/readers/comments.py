"""The comment at the end of a line."""

from __future__ import annotations

import re

from systems.formulas.grammar import NUMBER
from systems.notices import warn

_NEAR = 80  # Characters on each side of the %, which bounds the time that the patterns take.
_PERCENTAGE = re.compile(r"(?<![\w.])[\d.]+%\s*(?:$|[,;*/+)])")
# After a mere number, "% 2" is another value to try, and "% (2)" is an equation's number.
_REMAINDER = re.compile(
    rf"=.*(?<![\w.])[^\W\d].*%\s*(?!\(\d[\d.]*\)$)(?:\(\s*)?(?:{NUMBER}|pi|π)(?:[\d\s.*/()π]|pi)*$"
)


def uncommented(line: str, place: str) -> str:
    """The line up to its first # or %, with a warning if that % looks like arithmetic."""
    code, percent, comment = line.partition("#")[0].rstrip().partition("%")
    if percent and "=" in code and "%" not in comment and len(comment) < _NEAR:
        value = f"={code.rpartition('=')[2][-_NEAR:]}%{comment}"
        if _PERCENTAGE.search(value) or _REMAINDER.match(value):
            warn(
                f"{place}: '%' begins a comment, so the rest of the line is skipped. "
                "For a remainder write mod(a, b), and for a percentage a decimal."
            )
    return code
