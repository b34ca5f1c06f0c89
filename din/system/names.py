"""Names from users' files, made safe."""

import re
import unicodedata


def safe_name(name: str) -> str:
    """ASCII letters, digits and single underscores, starting with a letter: valid in a path and in a shader."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    joined = "_".join(re.findall("[A-Za-z0-9]+", plain))[:48].rstrip("_")
    return joined if joined[:1].isalpha() else f"material_{joined}".rstrip("_")
