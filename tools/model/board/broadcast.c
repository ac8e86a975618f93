/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * TLB invalidations that go to every core.
 *
 * QEMU wakes the thread of every core for each one, and then stops them all until it is done. Linux makes tens of
 * thousands as it boots, most while the other cores are off, or spin on a host that has too few processors for them.
 * The architecture only needs one to be complete at the next DSB, so a core collects them until then.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"

bool baton_hook_has_tlb(CPUState *cs)
{
    /* Pairs with the barrier in core_power_on: a core that is seen to be off will find the new translation. */
    smp_mb();
    return qatomic_read(&core_of(cs)->cpu.power_state) != PSCI_OFF;
}

static bool is_alone(const Core *core)
{
    FOR_EACH_CORE(other) {
        if (other != core && baton_hook_has_tlb(CPU(other))) {
            return false;
        }
    }
    return true;
}

bool baton_hook_defer_broadcast(CPUState *cs, uint32_t page)
{
    Core *core = core_of(cs);

    if (!qemu_tcg_mttcg_enabled()) {
        return false;
    }
    tlb_flush_page(cs, page);
    if (!is_alone(core)) {
        if (core->broadcasts < BROADCAST_PAGES) {
            core->broadcast_pages[core->broadcasts] = page;
        }
        core->broadcasts = MIN(core->broadcasts + 1, BROADCAST_PAGES + 1);
    }
    return true;
}

/* The core is spinning, and the one that it waits for may have no host core to run on. */
void HELPER(baton_relax)(void)
{
    sched_yield();
}

void HELPER(baton_dsb)(CPUARMState *env)
{
    Core *core = core_of_env(env);
    CPUState *cs = CPU(core);
    unsigned count = core->broadcasts;

    if (count == 0) {
        return;
    }
    core->broadcasts = 0;
    if (count > BROADCAST_PAGES) {
        tlb_flush_all_cpus_synced(cs);
    } else {
        for (unsigned n = 1; n < count; n++) {
            tlb_flush_page_all_cpus(cs, core->broadcast_pages[n]);
        }
        tlb_flush_page_by_mmuidx_all_cpus_synced(cs, core->broadcast_pages[0], (1 << NB_MMU_MODES) - 1);
    }
    /* The core waits for the others outside translated code, and then starts the DSB again. */
    cpu_loop_exit_restore(cs, GETPC());
}
