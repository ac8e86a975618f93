/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The two core types, and what powering a core off and on does to it. */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/cpu_ldst.h"
#include "exec/exec-all.h"
#include "hw/irq.h"
#include "internals.h"
#include "qapi/error.h"

static const struct {
    const char *name;
    const char *parent;
    /* L1 data, L1 instruction, L2. */
    uint64_t ccsidr[3];
} core_types[CLUSTERS] = {
    { "baton-big-core", ARM_CPU_TYPE_NAME("cortex-a15"), { 0x701fe00a, 0x201fe00a, 0x70ffe07a } },
    { "baton-little-core", ARM_CPU_TYPE_NAME("cortex-a7"), { 0x700fe01a, 0x203fe009, 0x707fe03a } },
};

Core *core_create(unsigned cluster, unsigned number, MemoryRegion *secure_memory, hwaddr peripherals)
{
    Object *object = object_new(core_types[cluster].name);
    Core *core = core_of(CPU(object));

    core->cluster = cluster;
    core->number = number;
    memcpy(core->cpu.ccsidr, core_types[cluster].ccsidr, sizeof(core_types[cluster].ccsidr));
    errata_identify(core);
    object_property_set_int(object, "mp-affinity", cluster << 8 | number, &error_abort);
    object_property_set_int(object, "reset-cbar", peripherals, &error_abort);
    object_property_set_bool(object, "start-powered-off", true, &error_abort);
    object_property_set_link(object, "secure-memory", OBJECT(secure_memory), &error_abort);

    /*
     * Translated code has the ids built in, so the core types must not share it. The index is needed only while the
     * core is realized; without it afterwards, gdb sees all cores as threads of one process.
     */
    CPU(object)->cluster_index = cluster;
    qdev_realize(DEVICE(object), NULL, &error_fatal);
    CPU(object)->cluster_index = UNASSIGNED_CLUSTER_INDEX;

    core->pristine = core->cpu.env;
    pmu_define(core);
    registers_define(core);
    return core;
}

/* Called on the core's own thread, or while all cores are stopped. */
void core_power_off(Core *core)
{
    core->cpu.power_state = PSCI_OFF;
    CPU(core)->halted = true;
    for (unsigned timer = 0; timer < NUM_GTIMERS; timer++) {
        timer_del(core->cpu.gt_timer[timer]);
        qemu_irq_lower(core->cpu.gt_timer_outputs[timer]);
    }
    timer_del(core->cpu.pmu_timer);
    qemu_irq_lower(core->cpu.pmu_interrupt);
    caches_core_power(core, false);
    timing_core_power(core, false);
    meter_power(core, false);
}

/* Called on the core's own thread. */
void core_power_on(Core *core)
{
    ARMCPU *cpu = &core->cpu;
    CPUState *cs = CPU(cpu);
    /* The GIC is outside the core, and keeps driving its lines. */
    uint32_t lines = cpu->env.irq_line_state;

    memcpy(&cpu->env, &core->pristine, offsetof(CPUARMState, end_reset_fields));
    cpu->env.irq_line_state = lines;
    registers_reset_core(core);
    junk_fill_core(core);
    core->trail.knows_space = false;

    arm_cpu_update_virq(cpu);
    arm_cpu_update_vfiq(cpu);
    arm_cpu_update_vserr(cpu);
    hw_breakpoint_update_all(cpu);
    hw_watchpoint_update_all(cpu);
    arm_rebuild_hflags(&cpu->env);
    tlb_flush(cs);

    cs->exception_index = -1;
    cs->cflags_next_tb = -1;
    cs->halted = false;
    cpu->power_state = PSCI_ON;
    smp_mb();
    caches_core_power(core, true);
    timing_core_power(core, true);
    meter_power(core, true);
}

void baton_hook_wfe(CPUState *cs)
{
    CPUARMState *env = cs->env_ptr;

    if (arm_current_el(env) < 2 && (arm_hcr_el2_eff(env) & HCR_TWE)) {
        /* The PC is past the instruction. In Thumb code, the narrow encoding is the halfword before it. */
        bool narrow = env->thumb && cpu_lduw_code(env, env->regs[15] - 2) == 0xbf20;

        env->regs[15] -= narrow ? 2 : 4;
        raise_exception(env, EXCP_UDEF, syn_wfx(1, 0xe, 1, narrow), 2);
    }
}

void baton_hook_yield(CPUState *cs)
{
    if (qemu_tcg_mttcg_enabled()) {
        /* The core that this one waits for may have no host core to run on. */
        sched_yield();
        cpu_loop_exit_noexc(cs);
    }
}

enum { DBGDSCR_INTDIS = 1 << 11, DBGDSCR_HALTING = 1 << 14, DBGDSCR_MONITOR = 1 << 15, DBGOSLSR_LOCKED = 1 << 1 };

bool baton_hook_interrupts_disabled(CPUState *cs)
{
    uint32_t control = core_of(cs)->cpu.env.cp15.mdscr_el1;

    return (control & DBGDSCR_INTDIS) && (control & (DBGDSCR_HALTING | DBGDSCR_MONITOR));
}

bool baton_hook_vector_catch(CPUState *cs)
{
    enum { DBGVCR_SMC = 1 << 10, FSR_DEBUG_EVENT = 2 };
    Core *core = core_of(cs);
    CPUARMState *env = &core->cpu.env;
    bool live = (env->cp15.mdscr_el1 & DBGDSCR_MONITOR) && !(env->cp15.oslsr_el1 & DBGOSLSR_LOCKED);

    if (cs->exception_index != EXCP_SMC || !(core->dbgvcr & DBGVCR_SMC) || !live) {
        return false;
    }
    cs->exception_index = EXCP_PREFETCH_ABORT;
    env->exception.fsr = FSR_DEBUG_EVENT;
    env->exception.target_el = 3;
    return true;
}

static void register_core_types(void)
{
    for (unsigned cluster = 0; cluster < CLUSTERS; cluster++) {
        TypeInfo type = {
            .name = core_types[cluster].name,
            .parent = core_types[cluster].parent,
            .instance_size = sizeof(Core),
            .instance_align = __alignof__(Core),
        };

        type_register(&type);
    }
}

type_init(register_core_types)
