"""The encoder's version, by which a library's index and a resumed run know another encoder's work."""

# Raise this with every change that gives the same input and settings another output.
ENCODER_VERSION = 3
