/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The system registers and HYP traps that QEMU's Cortex-A15 and Cortex-A7 lack. */
#include "qemu/osdep.h"
#include "baton.h"
#include "cpregs.h"
#include "internals.h"

enum { NSACR_NS_SMP = 1 << 18, HCPTR_ONES = 0x33ff, L2CTLR_CORES_SHIFT = 24 };

static const struct {
    uint32_t actlr_reset, actlr_writable, l2ctlr_writable;
} core_types[CLUSTERS] = {
    { 0x00000000, 0xffffffff, 0x00201fef },
    { 0x00006000, 0x1000fc40, 0x00000001 },
};

static uint32_t merge(uint32_t old, uint32_t new, uint32_t mask)
{
    return (old & ~mask) | (new & mask);
}

static bool in_guest(CPUARMState *env)
{
    return arm_current_el(env) < 2 && !arm_is_secure(env);
}

static void actlr_write(CPUARMState *env, const ARMCPRegInfo *ri, uint64_t value)
{
    Core *core = core_of_env(env);
    uint32_t non_secure = env->cp15.nsacr & NSACR_NS_SMP ? ACTLR_SMP : 0, old = core->actlr;

    core->actlr = merge(core->actlr, value, arm_is_secure(env) ? core_types[core->cluster].actlr_writable : non_secure);
    if ((old ^ core->actlr) & ACTLR_SMP) {
        errata_smp_changed(core);
    }
}

static void actlr2_write(CPUARMState *env, const ARMCPRegInfo *ri, uint64_t value)
{
    if (arm_is_secure(env)) {
        core_of_env(env)->actlr2 = value;
    }
}

static uint64_t l2actlr_read(CPUARMState *env, const ARMCPRegInfo *ri)
{
    return qatomic_read(&board.l2actlr);
}

static void l2actlr_write(CPUARMState *env, const ARMCPRegInfo *ri, uint64_t value)
{
    if (arm_is_secure(env)) {
        qatomic_set(&board.l2actlr, value);
    }
}

static uint64_t revidr_read(CPUARMState *env, const ARMCPRegInfo *ri)
{
    return core_of_env(env)->cluster == 0 ? board.options.revidr : 0;
}

static uint64_t l2ctlr_read(CPUARMState *env, const ARMCPRegInfo *ri)
{
    return board.l2ctlr[core_of_env(env)->cluster];
}

static void l2ctlr_write(CPUARMState *env, const ARMCPRegInfo *ri, uint64_t value)
{
    unsigned cluster = core_of_env(env)->cluster;

    if (arm_is_secure(env)) {
        board.l2ctlr[cluster] = merge(board.l2ctlr[cluster], value, core_types[cluster].l2ctlr_writable);
    }
}

static CPAccessResult debug_access(CPUARMState *env, const ARMCPRegInfo *ri, bool isread)
{
    bool trapped = (env->cp15.mdcr_el2 & (MDCR_TDA | MDCR_TDE)) || (env->cp15.hcr_el2 & HCR_TGE);

    return in_guest(env) && trapped ? CP_ACCESS_TRAP_EL2 : CP_ACCESS_OK;
}

static CPAccessResult undefined_access(CPUARMState *env, const ARMCPRegInfo *ri, bool isread)
{
    return CP_ACCESS_TRAP_UNCATEGORIZED;
}

#define AT(CP, OPC1, CRN, CRM, OPC2) .cp = CP, .opc1 = OPC1, .crn = CRN, .crm = CRM, .opc2 = OPC2
#define REPLACES (ARM_CP_OVERRIDE | ARM_CP_NO_RAW)

static const ARMCPRegInfo added[] = {
    { "ACTLR", AT(15, 0, 1, 0, 1), .type = REPLACES, .access = PL1_RW, .fieldoffset = CORE_OFFSET(actlr),
      .writefn = actlr_write },
    { "L2CTLR", AT(15, 1, 9, 0, 2), .type = REPLACES, .access = PL1_RW, .readfn = l2ctlr_read,
      .writefn = l2ctlr_write },
    /* QEMU makes this an alias of MIDR. */
    { "REVIDR", AT(15, 0, 0, 0, 6), .type = REPLACES, .access = PL1_R, .readfn = revidr_read },
    /* These cores have no fast context switch extension. */
    { "FCSEIDR", AT(15, 0, 13, 0, 0), .type = REPLACES | ARM_CP_CONST, .access = PL1_RW },
    { "DBGVCR", AT(14, 0, 0, 7, 0), .type = REPLACES, .access = PL1_RW, .fieldoffset = CORE_OFFSET(dbgvcr),
      .accessfn = debug_access },
};

/* The Cortex-A15's c15, beside CBAR. The words from the caches' RAM are made up. */
#define FIXED(VALUE) .type = REPLACES | ARM_CP_CONST, .resetvalue = VALUE
static const ARMCPRegInfo a15_c15[] = {
    { "L2ACTLR", AT(15, 1, 15, 0, 0), .type = REPLACES, .access = PL1_RW, .readfn = l2actlr_read,
      .writefn = l2actlr_write },
    { "L2PFR", AT(15, 1, 15, 0, 3), FIXED(0x9b0), .access = PL1_RW },
    { "RAMINDEX", AT(15, 0, 15, 4, 0), FIXED(0), .access = PL1_W },
    { "IL1DATA0", AT(15, 0, 15, 0, 0), FIXED(0x5ec2e7), .access = PL1_RW },
    { "DL1DATA0", AT(15, 0, 15, 1, 0), FIXED(0x5ec2e7), .access = PL1_RW },
};

static const ARMCPRegInfo actlr2 = { "ACTLR2", AT(15, 1, 15, 0, 4), .type = REPLACES, .access = PL1_RW,
                                     .fieldoffset = CORE_OFFSET(actlr2), .writefn = actlr2_write };

/* QEMU has all of c15 read as zero, where the cores have undefined instructions. */
static gboolean is_dummy(gpointer key, gpointer value, gpointer unused)
{
    return g_str_equal(((ARMCPRegInfo *)value)->name, "C15_IMPDEF");
}

/* The CP15 registers that a bit of a HYP register traps. The last three fields are sets. */
typedef struct {
    size_t control;
    uint64_t bit;
    unsigned crn, opc1, crm, opc2;
} Trap;

#define HCR(bit) offsetof(CPUARMState, cp15.hcr_el2), bit
#define HDCR(bit) offsetof(CPUARMState, cp15.mdcr_el2), bit
#define HCPTR(bit) offsetof(CPUARMState, cp15.cptr_el[2]), bit
#define HSTR(bit) offsetof(CPUARMState, cp15.hstr_el2), bit
#define ANY 0xffff

static const Trap traps[] = {
    { HCR(HCR_TID1), 0, BIT(0), BIT(0), BIT(2) | BIT(3) | BIT(6) },
    { HCR(HCR_TID3), 0, BIT(0), BIT(1), ANY },
    { HCR(HCR_TID3), 0, BIT(0), BIT(2), 0x3f },
    { HCR(HCR_TACR), 1, BIT(0), BIT(0), BIT(1) },
    { HCPTR(R_HCPTR_TCPAC_MASK), 1, BIT(0), BIT(0), BIT(2) },
    { HCR(HCR_TSW), 7, BIT(0), BIT(6) | BIT(10) | BIT(14), BIT(2) },
    { HCR(HCR_TPCP), 7, BIT(0), BIT(6) | BIT(10) | BIT(14), BIT(1) },
    { HCR(HCR_TPU), 7, BIT(0), BIT(1) | BIT(5), BIT(0) },
    { HCR(HCR_TPU), 7, BIT(0), BIT(5) | BIT(11), BIT(1) },
    { HDCR(MDCR_TPMCR), 9, BIT(0), BIT(12), BIT(0) },
    { HCR(HCR_TIDCP), 9, ANY, 0x01e7, ANY },
    { HCR(HCR_TIDCP), 10, ANY, 0x0113, ANY },
    { HCR(HCR_TIDCP), 11, ANY, 0x81ff, ANY },
    { HSTR(BIT(15)), 15, ANY, ANY, ANY },
};

/* Runs after the register's own check, which `orig` keeps. An UNDEF at PL0 comes before any trap. */
typedef struct {
    const Trap *trap;
    CPAccessFn *orig;
} Guard;

static CPAccessResult guarded_access(CPUARMState *env, const ARMCPRegInfo *ri, bool isread)
{
    const Guard *guard = ri->opaque;
    CPAccessResult own = guard->orig ? guard->orig(env, ri, isread) : CP_ACCESS_OK;
    uint64_t control = *(uint64_t *)((char *)env + guard->trap->control);

    if (own != CP_ACCESS_OK && arm_current_el(env) == 0) {
        return own;
    }
    return in_guest(env) && (control & guard->trap->bit) ? CP_ACCESS_TRAP_EL2 : own;
}

static ARMCPRegInfo *find(Core *core, unsigned opc1, unsigned crn, unsigned crm, unsigned opc2)
{
    return g_hash_table_lookup(core->cpu.cp_regs, GUINT_TO_POINTER(ENCODE_CP_REG(15, 0, 1, crn, crm, opc1, opc2)));
}

static void guard_register(Core *core, const Trap *trap, unsigned opc1, unsigned crm, unsigned opc2)
{
    Guard *guard = g_new(Guard, 1);
    ARMCPRegInfo *ri;

    /* HCR.TIDCP and HSTR also trap the encodings that hold no register. */
    if (!find(core, opc1, trap->crn, crm, opc2)) {
        ARMCPRegInfo none = { "NONE", AT(15, opc1, trap->crn, crm, opc2), .type = ARM_CP_NOP, .access = PL1_RW,
                              .accessfn = undefined_access };

        define_one_arm_cp_reg(&core->cpu, &none);
    }
    ri = find(core, opc1, trap->crn, crm, opc2);
    *guard = (Guard){ trap, ri->accessfn };
    ri->opaque = guard;
    ri->accessfn = guarded_access;
}

static void add_trap(Core *core, const Trap *trap)
{
    for (unsigned encoding = 0; encoding < 8 * 16 * 8; encoding++) {
        unsigned opc1 = encoding >> 7, crm = encoding >> 3 & 15, opc2 = encoding & 7;

        if (trap->opc1 >> opc1 & trap->crm >> crm & trap->opc2 >> opc2 & 1) {
            guard_register(core, trap, opc1, crm, opc2);
        }
    }
}

/* HDCR.HPMN hides the counters from that number up from the guest. Bit 31 is the cycle counter. */
static uint32_t visible_counters(CPUARMState *env)
{
    return in_guest(env) ? BIT(31) | (BIT(env->cp15.mdcr_el2 & MDCR_HPMN) - 1) : UINT32_MAX;
}

static uint64_t counter_set_read(CPUARMState *env, const ARMCPRegInfo *ri)
{
    return CPREG_FIELD32(env, ri) & visible_counters(env);
}

static void counter_set_write(CPUARMState *env, const ARMCPRegInfo *ri, uint64_t value)
{
    ri->orig_writefn(env, ri, value & visible_counters(env));
}

static void hide_counters(ARMCPRegInfo *ri)
{
    ri->orig_writefn = ri->writefn;
    ri->writefn = counter_set_write;
    if (ri->fieldoffset) {
        ri->readfn = counter_set_read;
    }
}

/* The HYP registers are out of the secure world's reach unless SCR.NS is set. Its c7 and c8 operations are not. */
static void hide_hyp_register(gpointer key, gpointer value, gpointer unused)
{
    ARMCPRegInfo *ri = value;

    if (ri->state == ARM_CP_STATE_AA32 && ri->secure == ARM_CP_SECSTATE_S && ri->access == PL2_RW) {
        ri->accessfn = undefined_access;
    }
}

/* With DBGSWENABLE low the debug unit is undefined, whatever traps it. Only its id stays, which Linux reads unguarded. */
static void disable_debug_register(gpointer key, gpointer value, gpointer unused)
{
    ARMCPRegInfo *ri = value;

    if (ri->state == ARM_CP_STATE_AA32 && ri->cp == 14 && ri->opc1 == 0 && !g_str_equal(ri->name, "DBGDIDR")) {
        ri->accessfn = undefined_access;
    }
}

void registers_define(Core *core)
{
    g_hash_table_foreach_remove(core->cpu.cp_regs, is_dummy, NULL);
    if (core->cluster == 0) {
        define_arm_cp_regs(&core->cpu, a15_c15);
        if (errata_has_actlr2(core)) {
            define_one_arm_cp_reg(&core->cpu, &actlr2);
        }
    }
    define_arm_cp_regs(&core->cpu, added);
    for (const Trap *trap = traps; trap < traps + ARRAY_SIZE(traps); trap++) {
        add_trap(core, trap);
    }
    /* PMCNTENSET, PMCNTENCLR, PMOVSR and PMSWINC; then PMINTENSET, PMINTENCLR and PMOVSSET. */
    for (unsigned opc2 = 1; opc2 <= 4; opc2++) {
        hide_counters(find(core, 0, 9, 12, opc2));
    }
    for (unsigned opc2 = 1; opc2 <= 3; opc2++) {
        hide_counters(find(core, 0, 9, 14, opc2));
    }
    g_hash_table_foreach(core->cpu.cp_regs, hide_hyp_register, NULL);
    if (board.options.no_debug & BIT(core_slot(core))) {
        g_hash_table_foreach(core->cpu.cp_regs, disable_debug_register, NULL);
    }
}

void registers_reset_core(Core *core)
{
    core->actlr = core_types[core->cluster].actlr_reset;
    core->actlr2 = 0;
    core->dbgvcr = 0;
    core->errata = (Errata){};
    core->cpu.env.cp15.cptr_el[2] = HCPTR_ONES;
}

void registers_reset_cluster(unsigned cluster)
{
    board.l2ctlr[cluster] = (board.options.cores[cluster] - 1) << L2CTLR_CORES_SHIFT;
    if (cluster == 0) {
        board.l2actlr = 0;
    }
}
