"""The lines and numbers of Wavefront's formats, as exporters write them."""

import re
from collections.abc import Iterator
from pathlib import Path

from din.inputs.text import decode, read_bytes

from .flaws import Flaw

# How Windows prints a NaN or an infinity: -nan(ind), 1.#QNAN0, -1.#IND00, 1.#INF, 1.#J.
_NOT_FINITE = re.compile(r"[-+]?(nan\(\w*\)|1[.,]#\w*|nan[qs]|[qs]nan)", re.IGNORECASE)


def statements(path: Path) -> Iterator[tuple[int, str, str]]:
    """The (line number, keyword in lower case, rest) of each. A comment stays in the rest, as names may hold #."""
    # In some code pages a character's second byte is a backslash.
    text = re.sub(r"(?<![\udc80-\udcff])\\[ \t]*\n", " ", decode(read_bytes(path), path, legacy=True))
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split(None, 1)
        if words and not words[0].startswith("#"):
            yield number, words[0].lower(), words[1].strip() if len(words) > 1 else ""


def without_comment(text: str) -> str:
    return re.split(r"(?<!1[.,])#", text, maxsplit=1)[0].strip() if "#" in text else text


def _number(word: str) -> float:
    try:
        return float("nan" if _NOT_FINITE.fullmatch(word) else word.rstrip(",;").replace(",", ".").replace("−", "-"))
    except ValueError:
        raise Flaw(f"{word!r:.40} is not a number") from None


def numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return [_number(word) for word in without_comment(text).split()]
