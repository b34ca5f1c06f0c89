#!/bin/sh
# Installs torch without CUDA: install-torch.sh PIP torch==VERSION
# On Linux, PyPI's build brings several gigabytes of it. The CPU build is in PyTorch's own index, or in a mirror's.
set -eu
if [ "$(uname)" != Linux ]; then
    exec "$1" install --quiet "$2"
fi
"$1" install --quiet "$2+cpu" 2>/dev/null ||
    "$1" install --quiet "$2+cpu" --extra-index-url https://download.pytorch.org/whl/cpu
