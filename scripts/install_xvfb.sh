#!/bin/sh
# The widget's tests open a real viewer. On Linux that needs a virtual screen and Qt's system libraries.
packages="xvfb xauth libegl1 libgl1 libgl1-mesa-dri libglib2.0-0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xkb1 libxkbcommon-x11-0
libxcb-image0 libxcb-render-util0 libxcb-xinerama0"
packages=$(echo $packages)

[ "$(uname)" = Linux ] || exit 0
if ! command -v apt-get >/dev/null; then
    command -v Xvfb >/dev/null || echo "The widget's tests will be skipped: install your system's Xvfb package."
    exit 0
fi
apt-get install --simulate --no-upgrade --no-install-recommends $packages 2>&1 | grep -qE '^(Inst|E:)' || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root="sudo --non-interactive"
echo "Installing Xvfb for the widget's tests."
if ! { $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends $packages; } >/dev/null
then
    echo "Xvfb could not be installed, so the widget's tests may be skipped. To get it, run:"
    echo "  sudo apt-get install $packages"
fi
