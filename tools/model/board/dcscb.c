/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The dual-cluster system control block, which holds cores and clusters in reset.
 *
 * A hold acts once its core is in WFI, and is forgotten if it is lifted before then. A cluster goes into reset with
 * the last of its cores. Everything here runs under QEMU's big lock, except the first test in the WFI hook.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/exec-all.h"
#include "qemu/main-loop.h"

enum { RST_HOLD0 = 0x0, RST_HOLD1 = 0x4, RST_STAT0 = 0xc, RST_STAT1 = 0x10, DCS_CFG_R = 0x30 };
enum { HOLD_CLUSTER = 1 << 8, HOLD_MASK = 0x1ff };

static uint32_t holds[CLUSTERS];
static bool cluster_in_reset[CLUSTERS];

/* A core's reset and its power-on reset. */
static uint32_t core_bits(const Core *core)
{
    return 0x11 << core->number;
}

static bool is_held(const Core *core)
{
    return qatomic_read(&holds[core->cluster]) & (core_bits(core) | HOLD_CLUSTER);
}

static void settle_cluster(unsigned cluster)
{
    bool in_reset = holds[cluster] & HOLD_CLUSTER;

    FOR_EACH_CORE(core) {
        in_reset &= core->cluster != cluster || core->power == POWER_IN_RESET;
    }
    if (in_reset && !cluster_in_reset[cluster]) {
        registers_reset_cluster(cluster);
        caches_cluster_off(cluster);
        timing_cluster_off(cluster);
    }
    cluster_in_reset[cluster] = in_reset;
}

static void enter_reset(Core *core)
{
    errata_enter_reset(core);
    core->power = POWER_IN_RESET;
    core_power_off(core);
    settle_cluster(core->cluster);
}

/* The next two run on the core's own thread, between instructions, in the order in which they were asked for. */
static void stop_if_asleep(CPUState *cs, run_on_cpu_data unused)
{
    Core *core = core_of(cs);

    if (core->cpu.power_state == PSCI_ON && cs->halted && is_held(core)) {
        enter_reset(core);
    }
}

static void start(CPUState *cs, run_on_cpu_data unused)
{
    Core *core = core_of(cs);

    /* A reboot may have come in between. */
    if (core->power == POWER_ON && core->cpu.power_state == PSCI_OFF) {
        core->resets++;
        core_power_on(core);
    }
}

static bool fails_to_wake(const Core *core)
{
    const Options *options = &board.options;

    return (options->dead_cores >> core_slot(core) & 1) && core->releases >= options->dead_from &&
           (options->dead_count == 0 || core->releases - options->dead_from < options->dead_count);
}

static void release(Core *core)
{
    core->releases++;
    core->power = fails_to_wake(core) ? POWER_DEAD : POWER_ON;
    async_run_on_cpu(CPU(core), start, RUN_ON_CPU_NULL);
}

static void set_holds(unsigned cluster, uint32_t value)
{
    qatomic_set(&holds[cluster], value & HOLD_MASK);
    FOR_EACH_CORE(core) {
        if (core->cluster != cluster) {
            continue;
        }
        if (!is_held(core)) {
            if (core->power == POWER_IN_RESET) {
                release(core);
            }
        } else if (core->power == POWER_DEAD) {
            core->power = POWER_IN_RESET;
        } else if (core->power == POWER_ON) {
            async_run_on_cpu(CPU(core), stop_if_asleep, RUN_ON_CPU_NULL);
        }
    }
    settle_cluster(cluster);
}

void baton_hook_wfi(CPUState *cs)
{
    Core *core = core_of(cs);

    if (!is_held(core)) {
        return;
    }
    qemu_mutex_lock_iothread();
    if (is_held(core)) {
        enter_reset(core);
        cs->exception_index = EXCP_HLT;
        /* This drops the lock too. */
        cpu_loop_exit(cs);
    }
    qemu_mutex_unlock_iothread();
}

static uint32_t reset_status(unsigned cluster)
{
    uint32_t status = cluster_in_reset[cluster] ? HOLD_CLUSTER : 0;

    FOR_EACH_CORE(core) {
        if (core->cluster == cluster && core->power == POWER_IN_RESET) {
            status |= 1 << core->number | (holds[cluster] & core_bits(core));
        }
    }
    return status;
}

static uint64_t dcscb_read(void *opaque, hwaddr offset, unsigned size)
{
    switch (offset) {
    case RST_HOLD0:
    case RST_HOLD1:
        return holds[offset == RST_HOLD1];
    case RST_STAT0:
    case RST_STAT1:
        return reset_status(offset == RST_STAT1);
    case DCS_CFG_R:
        return board.options.cores[0] << 16 | board.options.cores[1] << 20;
    default:
        return 0;
    }
}

static void dcscb_write(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
    if (offset == RST_HOLD0 || offset == RST_HOLD1) {
        set_holds(offset == RST_HOLD1, value);
    }
}

void dcscb_create(hwaddr base)
{
    static const MemoryRegionOps ops = { .read = dcscb_read, .write = dcscb_write, WORD_ACCESS };

    board_map("dcscb", base, 0x1000, &ops);
}

void dcscb_reset(void)
{
    unsigned boot = board.options.boot_cluster;

    FOR_EACH_CORE(core) {
        if (core->cpu.power_state == PSCI_ON) {
            core_power_off(core);
        }
        core->power = POWER_IN_RESET;
    }
    for (unsigned cluster = 0; cluster < CLUSTERS; cluster++) {
        set_holds(cluster, HOLD_CLUSTER | MAKE_64BIT_MASK(0, board.options.cores[cluster]));
    }
    if (board.options.all_start) {
        set_holds(!boot, HOLD_CLUSTER);
        set_holds(boot, 0);
    } else {
        set_holds(boot, holds[boot] & ~(HOLD_CLUSTER | 1));
    }
}
