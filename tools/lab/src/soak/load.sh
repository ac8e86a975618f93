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
        --vm 1 --vm-bytes 4M \
        --cpu 1 --cpu-method sqrt --fp-error 1 --memcpy 1 --memcpy-method libc --regs 1 \
        --fork 1 \
        --timer 1 --timer-freq 500 --itimer 1 --itimer-freq 100 \
        --pipe 1 --futex 1 --membarrier 1
}

# stress-ng's memory and registers last for one round. These last for all of them. Each of the two sets of data is twice
# the size of a Cortex-A15's L2.
(hold-registers; fail "mismatch: a floating-point register has changed") &
dd if=/dev/urandom of=reference bs=64k count=64 2>/dev/null
sha256sum reference >checksum

dd if=/dev/zero of=beats bs=4k count=1 2>/dev/null
for _ in $(seq $cpus); do
    (heartbeat <>beats; fail "a heartbeat exited with $?") &
done

rounds=0 repeats=0 hotplugs=0
echo "soak: started"
while :; do
    (stress; echo $? >status) 2>&1 | tee log &
    stressing=$!
    while [ ! -s status ]; do
        [ $cpus = 1 ] || hotplug
        sleep 0.5
    done
    wait $stressing
    status=$(cat status)
    rm status
    # The itimer stressor calls it a failure if it had too little processor time for one signal.
    [ $status = 0 -o $status = 2 ] && grep -q 'did not handle any itimer' log && status=3
    [ $status = 0 -o $status = 3 ] || fail "mismatch: stress-ng exited with $status"
    sh -c "$also" || fail "--also exited with $?"
    sha256sum -cs checksum || fail "mismatch: the reference data has changed"
    [ $(cat /proc/sys/kernel/tainted) = 0 ] || fail "oops: the kernel is tainted"

    # With 3, nothing failed, but the round was over before some stressor had started. No heartbeat has complained, so
    # that was for want of processor time. Such a round cannot pass, and if none does the host calls it a stall.
    if [ $status = 0 ]; then
        outcome=passed rounds=$((rounds + 1))
    else
        outcome=starved repeats=$((repeats + 1))
    fi
    ipis=$(awk '/^ *IPI/ { for (i = 2; $i ~ /^[0-9]+$/; i++) sum += $i } END { printf "%.0f", sum }' /proc/interrupts)
    forks=$(awk '/^processes/ { print $2 }' /proc/stat)
    waited=$(hexdump -n 4 -e '"%u"' beats)
    echo "soak: $outcome rounds=$rounds repeats=$repeats hotplugs=$hotplugs ipis=$ipis forks=$forks longest_wait_ms=$waited"
done
