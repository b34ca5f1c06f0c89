"""The built-in scene beside its reference: a window, or with no display a picture and the timings."""

import sys

from din.cli import main

if __name__ == "__main__":
    main(["demo", *sys.argv[1:]])
