/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The PMU's events beyond QEMU's own three. They are counted in modelled time, as far as the model knows them. */
#include "qemu/osdep.h"
#include "baton.h"
#include "cpregs.h"

enum { L1D_REFILL = 0x03, L1D_ACCESS = 0x04, MEMORY_ACCESS = 0x13, L2_ACCESS = 0x16, L2_REFILL = 0x17 };
enum { COMMON_EVENTS = 32 };

static bool first_order_event(const Core *core, unsigned number, uint64_t *count)
{
    switch (number) {
    case L1D_ACCESS:
    case MEMORY_ACCESS: {
        CacheCounts counts = caches_counts(core);

        *count = counts.l1_hits + counts.l1_misses;
        return true;
    }
    case L1D_REFILL:
    case L2_ACCESS:
        *count = caches_counts(core).l1_misses;
        return true;
    case L2_REFILL:
        *count = caches_counts(core).l2_misses;
        return true;
    default:
        return false;
    }
}

bool baton_hook_event(CPUState *cs, unsigned number, uint64_t *count)
{
    if (pipeline_is_modelled()) {
        return pipeline_event(core_of(cs), number, count);
    }
    return baton_is_timed() && first_order_event(core_of(cs), number, count);
}

/* PMCEID0 has a bit for each common event that is counted. */
static uint64_t pmceid0_read(CPUARMState *env, const ARMCPRegInfo *ri)
{
    uint32_t counted = env_archcpu(env)->pmceid0;
    uint64_t count;

    for (unsigned number = 0; number < COMMON_EVENTS; number++) {
        counted |= (uint32_t)baton_hook_event(env_cpu(env), number, &count) << number;
    }
    return counted;
}

/* QEMU has these two only from ARMv8 on. They are guarded as PMSELR is. */
void pmu_define(Core *core)
{
    const ARMCPRegInfo *pmselr = get_arm_cp_reginfo(core->cpu.cp_regs, ENCODE_CP_REG(15, 0, 1, 9, 12, 0, 5));
    const ARMCPRegInfo ids[] = {
        { "PMCEID0", .cp = 15, .crn = 9, .crm = 12, .opc2 = 6, .type = ARM_CP_NO_RAW, .access = PL0_R,
          .accessfn = pmselr->accessfn, .readfn = pmceid0_read },
        { "PMCEID1", .cp = 15, .crn = 9, .crm = 12, .opc2 = 7, .type = ARM_CP_CONST, .access = PL0_R,
          .accessfn = pmselr->accessfn },
    };

    define_arm_cp_regs(&core->cpu, ids);
}
