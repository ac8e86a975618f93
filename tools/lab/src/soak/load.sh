# The soak's load, for the guest's BusyBox shell. It runs rounds until a check fails or the host stops it.
# The host sets $seed and $also before this text, and reads the lines that start with "soak:".

fail() {
    echo "soak: failed $1"
    exit 1
}

cpus=$(ls -d /sys/firmware/devicetree/base/cpus/cpu@* | wc -l)
[ $(nproc) = $cpus ] || fail "hotplug: only $(nproc) of the device tree's $cpus CPUs came up"
RANDOM=$seed
cd /tmp

# Takes a random CPU other than the first off line, and brings it back.
hotplug() {
    online=/sys/devices/system/cpu/cpu$((1 + RANDOM % (cpus - 1)))/online
    echo 0 >$online || fail "hotplug: $online could not be cleared"
    [ $(nproc) = $((cpus - 1)) ] || fail "hotplug: the CPU did not go"
    sleep 0.$((RANDOM % 5))
    echo 1 >$online || fail "hotplug: $online could not be set"
    [ $(nproc) = $cpus ] || fail "hotplug: the CPU did not come back"
    hotplugs=$((hotplugs + 1))
}

# The stressors check their own results. By line: memory; floating-point, NEON and integer registers; fork; timers;
# and wake-ups, which make CPUs interrupt each other.
stress() {
    stress-ng --verify --seed $((seed + rounds)) --timeout 5 \
        --vm 1 --vm-bytes 512K \
        --cpu 1 --cpu-method sqrt --fp-error 1 --memcpy 1 --memcpy-method libc --regs 1 \
        --fork 1 \
        --timer 1 --timer-freq 500 --itimer 1 --itimer-freq 100 \
        --pipe 1 --futex 1 --membarrier 1
}

# stress-ng's memory and registers last for one round. These last for all of them.
(hold-registers; fail "mismatch: a floating-point register has changed") &
dd if=/dev/urandom of=reference bs=64k count=16 2>/dev/null
sha256sum reference >checksum

rounds=0 repeats=0 hotplugs=0
echo "soak: started"
while :; do
    (stress; echo $? >status) &
    stressing=$!
    while [ ! -s status ]; do
        [ $cpus = 1 ] || hotplug
        sleep 0.5
    done
    wait $stressing
    status=$(cat status)
    rm status
    if [ $status = 3 ]; then
        # Nothing failed, but a stressor did not run, as when the host is so busy that the round is over before it has
        # started. Such a round cannot pass. If none does, the host calls it a stall.
        repeats=$((repeats + 1))
        continue
    fi
    [ $status = 0 ] || fail "mismatch: stress-ng exited with $status"
    sh -c "$also" || fail "--also exited with $?"
    sha256sum -cs checksum || fail "mismatch: the reference data has changed"
    [ $(cat /proc/sys/kernel/tainted) = 0 ] || fail "oops: the kernel is tainted"

    rounds=$((rounds + 1))
    ipis=$(awk '/^ *IPI/ { for (i = 2; $i ~ /^[0-9]+$/; i++) sum += $i } END { printf "%.0f", sum }' /proc/interrupts)
    forks=$(awk '/^processes/ { print $2 }' /proc/stat)
    echo "soak: passed rounds=$rounds repeats=$repeats hotplugs=$hotplugs ipis=$ipis forks=$forks"
done
