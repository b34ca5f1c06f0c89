"""The folder for what din remembers between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("DIN_CACHE") or platformdirs.user_cache_dir("din"))
