"""Names from users' files, made safe."""

import re
import unicodedata
import zlib


def safe_name(name: str) -> str:
    """ASCII letters, digits and single underscores, starting with a letter: valid in a path and in a shader."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    joined = "_".join(re.findall("[A-Za-z0-9]+", plain))[:48].rstrip("_")
    safe = joined if joined[:1].isalpha() else f"material_{joined}".rstrip("_")
    # Names in other scripts would else all come out the same.
    whole = unicodedata.normalize("NFKD", name)
    lost = any(character.isalnum() and not character.isascii() for character in whole)
    return f"{safe}_{zlib.crc32(whole.encode(errors='replace')):08x}" if lost else safe


def printable(text: object) -> str:
    """Spells out what a terminal would act on: newlines, control codes, turns of direction and undecoded bytes."""
    hidden = "[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(hidden, lambda match: match[0].encode("unicode_escape").decode(), str(text))


def format_bytes(count: int) -> str:
    """Writes a size with three digits and a unit. A KB is 1,000 bytes."""
    if count < 1000:
        return f"{count} bytes"
    rounded = float(f"{count:.3g}")
    unit, scale = next(pair for pair in (("GB", 1e9), ("MB", 1e6), ("KB", 1e3)) if rounded >= pair[1])
    return f"{rounded / scale:g} {unit}"
