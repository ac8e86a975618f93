/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Seeded junk for whatever ARMv7 leaves UNKNOWN at reset, so that firmware which forgets a register fails here too.
 * The values depend on the seed, the core and how often it has been reset, and not on the order in which cores run.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "internals.h"

/* A register, or an array of them, and the bits of it that can be set. */
typedef struct {
    size_t offset, size, count;
    uint64_t mask;
} Unknown;

#define FIELD_SIZE(field) sizeof(((Core *)0)->field)
#define OF_CORE(field, mask) { offsetof(Core, field), FIELD_SIZE(field), 1, mask }
#define ONE(field, mask) OF_CORE(cpu.env.field, mask)
#define MANY(field, count, mask) { offsetof(Core, cpu.env.field), FIELD_SIZE(cpu.env.field[0]), count, mask }
#define BANKED(name, mask) ONE(cp15.name##_s, mask), ONE(cp15.name##_ns, mask)
#define TIMER(index) ONE(cp15.c14_timer[index].cval, UINT64_MAX), ONE(cp15.c14_timer[index].ctl, TIMER_IMASK)

#define WORD 0xffffffffu
#define PSR 0xfe0fffffu
#define FAULT_STATUS 0x3effu
#define VECTORS 0xffffffe0u
#define TABLE_BASE 0x000000ffffffffffull
#define ASID 0x00ff000000000000ull
#define TIMER_IMASK 2
#define HSCTLR_ONES 0x30c50818u
#define RESERVED_ONE (1u << 31)

static const Unknown unknowns[] = {
    MANY(regs, 15, WORD),
    MANY(usr_regs, 5, WORD),
    MANY(fiq_regs, 5, WORD),
    MANY(banked_r13, 8, WORD),
    MANY(banked_r14, 8, WORD),
    MANY(banked_spsr, 8, PSR),
    ONE(spsr, PSR),
    ONE(elr_el[2], WORD),
    ONE(teehbr, 0xfffffffc),

    /* Of these, only the secure copy has a reset value. */
    ONE(cp15.sctlr_ns, SCTLR_TE | SCTLR_AFE | SCTLR_TRE | SCTLR_EE | SCTLR_WXN | SCTLR_V | SCTLR_I | SCTLR_Z |
                           SCTLR_C | SCTLR_A | SCTLR_M),
    ONE(cp15.tcr_el[1], TTBCR_PD1 | TTBCR_PD0 | TTBCR_N),
    ONE(cp15.vbar_ns, VECTORS),

    BANKED(csselr, 0xf),
    BANKED(ttbr0, TABLE_BASE | ASID),
    BANKED(ttbr1, TABLE_BASE | ASID),
    BANKED(dacr, WORD),
    BANKED(dfsr, FAULT_STATUS),
    BANKED(ifsr, FAULT_STATUS),
    BANKED(dfar, WORD),
    BANKED(ifar, WORD),
    BANKED(par, UINT64_MAX),
    BANKED(mair0, WORD),
    BANKED(mair1, WORD),
    BANKED(contextidr, WORD),
    BANKED(tpidrurw, WORD),
    BANKED(tpidruro, WORD),
    BANKED(tpidrprw, WORD),
    ONE(cp15.mvbar, VECTORS),

    ONE(cp15.hsctlr, SCTLR_TE | SCTLR_EE | SCTLR_WXN | SCTLR_I | SCTLR_C | SCTLR_A | SCTLR_M),
    ONE(cp15.hvbar, VECTORS),
    ONE(cp15.ttbr0_el[2], TABLE_BASE),
    ONE(cp15.tcr_el[2], 0x3f07),
    ONE(cp15.mair_el[2], UINT64_MAX),
    ONE(cp15.vttbr_el2, TABLE_BASE),
    ONE(cp15.vtcr_el2, 0x3fdf),
    ONE(cp15.hsr, WORD),
    ONE(cp15.hpfar_el2, 0xfffffff0),
    ONE(cp15.htpidr, WORD),

    ONE(cp15.c14_cntfrq, WORD),
    ONE(cp15.cntvoff_el2, UINT64_MAX),
    /* The direction and the bit of the event stream, which is off. */
    ONE(cp15.c14_cntkctl, 0xf8),
    ONE(cp15.cnthctl_el2, 0xf8),
    TIMER(GTIMER_PHYS),
    TIMER(GTIMER_VIRT),
    TIMER(GTIMER_HYP),
    TIMER(GTIMER_SEC),

    ONE(cp15.c9_pmcnten, WORD),
    ONE(cp15.c9_pminten, WORD),
    ONE(cp15.c9_pmovsr, WORD),
    ONE(cp15.c9_pmselr, 0x1f),
    ONE(cp15.c15_ccnt, WORD),
    ONE(cp15.pmccfiltr_el0, 0xf8000000),
    MANY(cp15.c14_pmevcntr, 6, WORD),
    MANY(cp15.c14_pmevtyper, 6, 0xf80000ff),

    /* The enable bits stay clear: QEMU single-steps any page with a breakpoint, even one that cannot fire. */
    MANY(cp15.dbgbvr, 6, 0xfffffffc),
    MANY(cp15.dbgbcr, 6, 0x000fe006),
    MANY(cp15.dbgwvr, 4, 0xfffffffc),
    MANY(cp15.dbgwcr, 4, 0x1f1ffffe),
    OF_CORE(dbgvcr, 0xde0000de),
};

/* The SplitMix64 generator. */
static uint64_t next(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15;

    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static uint64_t stream(uint64_t number)
{
    uint64_t state = board.options.seed;

    return next(&state) ^ next(&number);
}

void junk_fill_core(Core *core)
{
    CPUARMState *env = &core->cpu.env;
    uint64_t state = stream(core->resets * MAX_CORES + core_slot(core));

    env->cp15.hsctlr = HSCTLR_ONES;
    env->cp15.tcr_el[2] = env->cp15.vtcr_el2 = RESERVED_ONE;
    for (const Unknown *unknown = unknowns; unknown < unknowns + ARRAY_SIZE(unknowns); unknown++) {
        for (size_t n = 0; n < unknown->count; n++) {
            void *field = (char *)core + unknown->offset + n * unknown->size;

            stn_he_p(field, unknown->size, ldn_he_p(field, unknown->size) ^ (next(&state) & unknown->mask));
        }
    }
    env->cp15.c9_pmcnten &= pmu_counter_mask(env);
    env->cp15.c9_pminten &= pmu_counter_mask(env);
    env->cp15.c9_pmovsr &= pmu_counter_mask(env);

    cpsr_write(env, next(&state), CPSR_NZCV | CPSR_Q | CPSR_GE, CPSRWriteRaw);
    for (unsigned n = 0; n < 32; n++) {
        *aa32_vfp_dreg(env, n) = next(&state);
    }
    /* All but the vector length and stride, which these cores do not implement. */
    vfp_set_fpscr(env, next(&state) & 0xffc0009f);
}

void junk_fill_memory(void *memory, size_t size)
{
    uint64_t state = stream(-size);

    for (size_t offset = 0; offset < size; offset += sizeof(uint64_t)) {
        stq_le_p(memory + offset, next(&state));
    }
}
