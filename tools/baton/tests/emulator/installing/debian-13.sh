#!/bin/sh
# usage: debian-13.sh ROOT COMMAND
# Runs COMMAND in ROOT/baton, chrooted into a Debian 13 that starts with nothing but Rust and the C compiler that Rust
# links with. The mounts are private to this process and end with it. It needs root.
set -eu
root=$1

if [ ! -e "$root/etc/os-release" ]; then
    debootstrap --variant=minbase --include=ca-certificates,gcc,libc6-dev trixie "$root" >&2
    # The network is reached as the host reaches it.
    cp /etc/hosts "$root/etc"
    cp -L /etc/ssl/certs/ca-certificates.crt "$root/etc/ssl/host.crt"
    apt-config dump | grep -E '^Acquire::(https?::Proxy|Check-)' >"$root/etc/apt/apt.conf.d/host" || true
    mkdir -p "$root/opt/rust"
fi

exec unshare --mount --pid --fork --kill-child sh -ec '
    mount -o bind,ro "$(rustc --print sysroot)" "$0/opt/rust"
    mount --rbind /dev "$0/dev"
    mount -t proc proc "$0/proc"
    exec env -i HOME=/root PATH=/opt/rust/bin:/usr/sbin:/usr/bin CARGO_HTTP_CAINFO=/etc/ssl/host.crt \
        ${http_proxy:+"http_proxy=$http_proxy"} ${https_proxy:+"https_proxy=$https_proxy"} \
        chroot "$0" sh -ec "cd /baton; $1"' "$root" "$2"
