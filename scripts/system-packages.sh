#!/bin/sh
# Installs the missing system packages of each named group: gl, tests, node or venv.
# It installs with apt on Debian and Ubuntu, and elsewhere says what is missing.
set -eu

missing=""
library() { PATH="$PATH:/sbin" ldconfig -p 2>/dev/null | grep -q "$1" || missing="$missing $2"; }
program() { command -v "$1" >/dev/null || missing="$missing $2"; }

if [ "$(uname)" != Linux ]; then
    case " $* " in *" tests "* | *" node "*) program npm node ;; esac
    case " $* " in *" tests "*)
        program glslangValidator glslang
        program spirv-opt spirv-tools
        [ -n "${CHROMIUM:-}" ] || [ -d "/Applications/Google Chrome.app" ] || program chromium google-chrome
        ;;
    esac
    [ -n "$missing" ] || exit 0
    echo "This needs programs that are missing. With Homebrew: brew install$missing" >&2
    exit 1
fi

for group in "$@"; do
    case $group in
    gl)
        library libEGL.so.1 libegl1
        library libGL.so.1 libgl1
        library 'libEGL_\(mesa\|nvidia\)' libegl-mesa0
        ls /usr/lib*/dri/swrast_dri.so /usr/lib/*/dri/swrast_dri.so 2>/dev/null | grep -q . ||
            library 'libgallium\|libEGL_nvidia' libgl1-mesa-dri
        ;;
    tests)
        program Xvfb xvfb
        program xdotool xdotool
        program glslangValidator glslang-tools
        program spirv-opt spirv-tools
        program chromium chromium
        program npm npm
        library libvulkan.so.1 libvulkan1
        library libvulkan_radeon mesa-vulkan-drivers
        library 'libGLX_\(mesa\|nvidia\)' libglx-mesa0
        ;;
    node) program npm npm ;;
    venv) missing="$missing python3-venv" ;;
    esac
done
[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
echo "Installing system packages:$missing" >&2
if command -v apt-get >/dev/null && $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing; then
    exit 0
fi
echo "Could not install them. Please install these, or your system's equivalents:$missing" >&2
