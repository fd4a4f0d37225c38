"""Text files as people save them: any common encoding, and characters pasted from a PDF."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from pathlib import Path

from systems import limits
from systems.errors import InputError, suggestion
from systems.notices import warn

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
    "\n": "\u2028\u2029",
    "": "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff",
}
_TO_PLAIN = str.maketrans({c: plain for plain, fancy in _LOOKALIKES.items() for c in fancy})
_RAISED = "[⁰¹²³⁴-⁹⁺⁻⁽⁾ⁿⁱᵃᵇᶜᵈᵉᶠᵍʰʲᵏˡᵐᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵅᵝᵞᵟᶿ]"
_SUPERSCRIPT = re.compile(rf"{_RAISED}+(?:[.·˙][⁰¹²³⁴-⁹]+)?")
# Between digits a raised dot may be a decimal point, as in British print. It is left for the
# parser to refuse, unless a power of ten follows.
_RAISED_DOT = re.compile(r"(?P<decimal>(?<![\w.])\d+·(?=\d)(?!10\^))|·")
_SCIENTIFIC = re.compile(
    r"(?P<before>(?:[/^]|\*\*)[ \t+-]*)?(?<![\w.])(?<![\d.][eE][-+])"
    r"(?P<mantissa>\d+(?:[.,]\d*)?) ?[*x] ?10\^\((?P<exponent>[-+]?\d+)\)(?!\s*\^)"
)
# The micro sign and the variant Greek letters may be names in their own right.
_KEPT = frozenset("\u00b5\u03d1\u03d5\u03d6\u03f0\u03f1\u03f5")


def read_bytes(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> bytes:
    """The contents of a file of at most `limit` bytes, or an InputError that says why not."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limit
            data = b"" if too_large else stream.read(limit + 1)
    except FileNotFoundError:
        neighbours = (other.name for other in file.parent.glob("*"))
        raise InputError(f"There is no file {file}.{suggestion(file.name, neighbours)}") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    if too_large or len(data) > limit:
        raise InputError(f"{file} is larger than the limit of {limit / 2**20:g} MB.")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Latin-1 file, its lines ending in a line feed."""
    data = read_bytes(path)
    try:
        text = _decode(data)
    except UnicodeError:
        raise InputError(
            f"{path} is cut short or is not a text file. Save it again as UTF-8 text."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS editors end a file with Ctrl-Z.
    if re.search("[\x00-\x08\x0e-\x1a]", text):
        raise InputError(f"{path} is not a text file: it holds binary data.")
    return re.sub("\r*\n|\r", "\n", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark: the high byte of most characters is zero.
    for high_bytes, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return data.decode(encoding)
    # Windows' version of Latin-1 has dashes and quotes where the standard has controls.
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")


def plain_characters(text: str) -> str:
    """Typeset mathematics as it would be typed. Greek letters stay as they are.

    Minus signs, products, primes, blanks, italics and subscripts become ASCII;
    ``x²`` becomes ``x^(2)``, and ``1.5×10⁻³`` becomes ``1.5e-3``.
    """
    if text.isascii():
        return text
    return "\n".join(map(_plain_line, text.split("\n")))


def _plain_line(line: str) -> str:
    if line.isascii():
        return line
    # Superscripts go first: Unicode's own normalisation would turn x² into the name x2.
    line = _SUPERSCRIPT.sub(_power, line)
    line = _RAISED_DOT.sub(lambda dot: dot["decimal"] or "*", line)
    line = "".join(map(_plain_character, line.translate(_TO_PLAIN))).translate(_TO_PLAIN)
    return _SCIENTIFIC.sub(_exponent_notation, unicodedata.normalize("NFC", line))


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
