#!/bin/sh
# Measures the Cortex-A15s and Cortex-A7s of a board, for `baton validate --measurements`. It takes about a minute,
# needs no root and changes no setting. The board must be idle, and run a Linux for armhf with glibc.
#
#     sh measure.sh > mine.toml
#
# Each cluster's clock must stand still, as it does under cpufreq's `performance` governor. With no cpufreq, give the
# clocks as BIG_MHZ and LITTLE_MHZ. The cases of a program that is not installed are left out.
set -eu
TRIES=${TRIES:-5}

fail() {
    echo "error: $1" >&2
    exit 1
}

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
base64 -d >"$folder/probe" <<'END'
@PROBE@
END
chmod +x "$folder/probe"
"$folder/probe" 1 || fail "the probe does not run here; it needs armhf's glibc, and a TMPDIR that allows programs"

cases='@CASES@'

# add PROGRAM CASE... adds the cases if the program is there, and is not BusyBox's.
add() {
    if path=$(command -v "$1") && [ "$(basename "$(readlink -f "$path")")" != busybox ]; then
        shift
        cases="$cases $*"
    else
        echo "$1 is missing or is BusyBox's, so its cases are left out" >&2
    fi
}
@PROGRAMS@

# clock CPU prints its MHz.
clock() {
    cpufreq=/sys/devices/system/cpu/cpu$1/cpufreq
    [ -d "$cpufreq" ] || fail "CPU $1 has no cpufreq; give its clock as BIG_MHZ or LITTLE_MHZ"
    case $(cat "$cpufreq/scaling_governor") in
    performance | powersave | userspace) ;;
    *) fail "the clock of CPU $1 may change; write 'performance' to $cpufreq/scaling_governor" ;;
    esac
    echo $(($(cat "$cpufreq/scaling_cur_freq") / 1000))
}

# measure CLUSTER PART MHZ runs the cases on the last CPU that has this part number.
measure() {
    cpu=$(awk -v part="$2" '/^processor/ { cpu = $NF } /^CPU part/ && $NF == part { last = cpu } END { print last }' \
        /proc/cpuinfo)
    [ -n "$cpu" ] || return 0
    mhz=${3:-$(clock "$cpu")}
    echo "Measuring CPU $cpu at $mhz MHz" >&2
    taskset "$(printf %x $((1 << cpu)))" "$folder/probe" "$TRIES" ${CASES:-$cases} >"$folder/figures"
    [ "${3:-$(clock "$cpu")}" = "$mhz" ] || fail "the clock of CPU $cpu changed; it may be too hot"
    while read -r name value unit; do
        echo "    { case = \"$name\", cluster = \"$1\", mhz = $mhz, value = $value, unit = \"$unit\" },"
    done <"$folder/figures" >>"$folder/rows"
}

measure big 0xc0f "${BIG_MHZ:-}"
measure little 0xc07 "${LITTLE_MHZ:-}"
[ -s "$folder/rows" ] || fail "this board has no Cortex-A15 and no Cortex-A7"
printf 'version = 1\nmeasurements = [\n%s\n]\n' "$(cat "$folder/rows")"
