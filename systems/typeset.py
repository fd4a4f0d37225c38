"""Typeset mathematics, as pasted from a PDF, in the characters that one would type."""

from __future__ import annotations

import re
import unicodedata

from systems.notices import warn

_LOOKALIKES = {
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63",
    "*": "\u00d7\u22c5\u2217\u2219\u2022",
    "/": "\u00f7\u2044\u2215",
    "'": "\u2032\u2018\u2019\u00b4\u02b9\u02bc",
    '"': "\u201c\u201d",
    "^": "\u02c6",
    "<=": "\u2264\u2a7d",
    ">=": "\u2265\u2a7e",
    "!=": "\u2260",
    "=": "\u2254\u2261\u225c",
    "inf": "\u221e",
    "\n": "\u2028\u2029",
    "": "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff\u23a7\u23a8\u23a9\u23aa",
}
_TO_PLAIN = str.maketrans({c: plain for plain, fancy in _LOOKALIKES.items() for c in fancy})
_RAISED = "[⁰¹²³⁴-⁹⁺⁻⁽⁾ⁿⁱᵃᵇᶜᵈᵉᶠᵍʰʲᵏˡᵐᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿ]"
_SUPERSCRIPT = re.compile(rf"{_RAISED}+(?:[.·˙][⁰¹²³⁴-⁹]+)?")
# A sign that is lowered, as in k₋₁, or that ends a superscript, as in Ca²⁺, belongs to the name.
_SIGNED = re.compile(rf"(?<=\w)(?<![0-9⁰¹²³⁴-⁹])(?:[₊₋]|[²³⁴]?[⁺⁻](?!{_RAISED}))")
# Copied from a PDF, 10⁻³ often comes down to the line.
_FLATTENED = re.compile(r"\d ?× ?10[-−–](\d+)")
# Between digits a raised dot may be a decimal point, as in British print. It is left for the
# parser to refuse, unless a power of ten follows.
_RAISED_DOT = re.compile(r"(?P<decimal>(?<![\w.])\d+·(?=\d)(?!10\^))|·")
_SCIENTIFIC = re.compile(
    r"(?P<before>(?:[/^]|\*\*)[ \t+-]*)?(?<![\w.])(?<![\d.][eE][-+])"
    r"(?P<mantissa>\d+(?:[.,]\d*)?) ?[*x] ?10\^\((?P<exponent>[-+]?\d+)\)(?!\s*\^)"
)
# The micro sign and the variant Greek letters may be names in their own right.
_KEPT = frozenset("\u00b5\u03d1\u03d5\u03d6\u03f0\u03f1\u03f5")


def plain_characters(text: str) -> str:
    """Typeset mathematics as it would be typed. Greek letters stay as they are.

    Minus signs, products, primes, blanks, italics and subscripts become ASCII;
    ``x²`` becomes ``x^(2)``, ``k₋₁`` becomes ``k_m1``, and ``1.5×10⁻³`` becomes ``1.5e-3``.
    """
    if text.isascii():
        return text
    return "\n".join(map(_plain_line, text.split("\n")))


def _plain_line(line: str) -> str:
    if line.isascii():
        return line
    if flat := _FLATTENED.search(re.split("[#%]", line)[0]):
        warn(
            f"In {line.strip()!r}, {flat[1]} is subtracted from the product. If a power of ten "
            f"is meant, write e-{flat[1]} after the number."
        )
    line = _SIGNED.sub(lambda sign: subscript(sign[0]), line).replace("√(", " sqrt(")
    # Superscripts go first: Unicode's own normalisation would turn x² into the name x2.
    line = _SUPERSCRIPT.sub(_power, line)
    line = _RAISED_DOT.sub(lambda dot: dot["decimal"] or "*", line)
    line = "".join(map(_plain_character, line.translate(_TO_PLAIN))).translate(_TO_PLAIN)
    return _SCIENTIFIC.sub(_exponent_notation, unicodedata.normalize("NFC", line))


def subscript(text: str) -> str:
    """As part of a name, in which a minus is _m and a plus is _p."""
    plain = unicodedata.normalize("NFKC", text).translate(_TO_PLAIN)
    return plain.replace("-", "_m").replace("+", "_p")


def _power(raised: re.Match[str]) -> str:
    exponent = unicodedata.normalize("NFKC", re.sub("[·˙]", ".", raised[0]))
    return f"^({exponent})"


def _plain_character(character: str) -> str:
    if character.isascii() or character in _KEPT:
        return character
    form = unicodedata.decomposition(character)
    if form.startswith(("<super>", "<circle>")):
        return character  # Flattened, it would pass for part of a name or a number.
    plain = unicodedata.normalize("NFKC", character)
    return f"({plain})" if form.startswith("<fraction>") else plain


def _exponent_notation(match: re.Match[str]) -> str:
    joined = f"{match['mantissa']}e{match['exponent']}"
    if not match["before"]:
        return joined
    # After a division or a power, joining the two factors would change the value.
    if not re.search("[#%]", match.string[: match.start()]):
        warn(
            f"In {match.string.strip()!r}, the power of ten multiplies all that precedes it. "
            f"If the one number {joined} is meant, write it so."
        )
    return match[0]
