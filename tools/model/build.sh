#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Builds OUT_DIR/qemu-system-arm, a QEMU whose only board is baton-ve, from an unpacked QEMU 7.2.
# SOURCE_DIR is only read. Every step is incremental, so an interrupted build resumes.
set -eu

if [ $# -ne 2 ]; then
    echo "usage: $0 SOURCE_DIR OUT_DIR" >&2
    exit 2
fi
here=$(cd -- "$(dirname -- "$0")" && pwd -P)
source=$(cd -- "$1" && pwd -P)
mkdir -p -- "$2"
out=$(cd -- "$2" && pwd -P)

# QEMU's build cannot cope with spaces, colons and the like in its own path. Such a build happens in a private
# temporary folder instead, which OUT_DIR/work points to until it succeeds.
work=$out/work
if [ -n "$(printf %s "$out" | LC_ALL=C tr -d 'A-Za-z0-9_./+-')" ]; then
    if [ ! -d "$work" ] || [ ! -O "$work" ]; then
        rm -f "$work"
        ln -s "$(mktemp -d /tmp/baton-model.XXXXXXXX)" "$work"
    fi
    work=$(cd "$work" && pwd -P)
fi
mkdir -p "$work/build"

python3 -B "$here/prepare.py" "$source" "$work/src"

cd "$work/build"
if ! cmp -s "$here/build.sh" configured-by; then
    echo "Configuring QEMU"
    if ! ../src/configure --target-list=arm-softmmu --without-default-features --without-default-devices \
        --with-devices-arm=baton --enable-fdt=system --with-git-submodules=ignore --disable-plugins \
        --disable-debug-info --disable-install-blobs --disable-docs --disable-werror --disable-qom-cast-debug \
        --enable-virtfs --enable-attr --enable-cap-ng --enable-slirp --enable-vnc --enable-png \
        >configure.log 2>&1; then
        tail -n 20 configure.log >&2
        echo "error: QEMU's configure failed; its whole output is in $work/build/configure.log" >&2
        exit 1
    fi
    cp "$here/build.sh" configured-by
fi
ninja -j "$(nproc)" qemu-system-arm

# The VNC server does not start without this.
mkdir -p "$out/keymaps"
cp "$source/pc-bios/keymaps/en-us" "$out/keymaps"
cp qemu-system-arm "$out/qemu-system-arm.new"
mv "$out/qemu-system-arm.new" "$out/qemu-system-arm"
if [ "$work" != "$out/work" ]; then
    rm -rf "$work" "$out/work"
fi
