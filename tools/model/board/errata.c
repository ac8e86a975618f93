/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The Cortex-A15's errata, for a run that names its revision. All but one are not acted out: the board reports a
 * workaround that is missing. The list is kept apart from the firmware's, so that each checks the other.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "internals.h"

#define R(variant, patch) ((variant) << 4 | (patch))
#define LATEST R(15, 15)

/* How many instructions may lie between the read of a device and the write of ACTLR.SMP that waits for it. */
enum { READ_TO_WRITE = 8 };

typedef enum { IN_ACTLR, IN_ACTLR2, IN_L2ACTLR } Place;

/* The bits that must be set before a core leaves the secure world. */
static const struct {
    const char *kind;
    unsigned first, last;
    uint32_t mended_by_revidr;
    Place place;
    uint32_t bits;
    const char *text;
} settings[] = {
    { "spectre-v2", R(0, 0), LATEST, 0, IN_ACTLR, BIT(0), "ACTLR.IBE is clear, so ICIALLU spares the branch predictor" },
    { "erratum-773022", R(0, 0), R(0, 4), 0, IN_ACTLR, BIT(1), "the loop buffer is on: ACTLR[1] is clear" },
    { "erratum-774769", R(0, 4), R(0, 4), 0, IN_ACTLR, BIT(25), "streaming writes may corrupt: ACTLR[25] is clear" },
    { "erratum-798870", R(2, 0), R(2, 15), 0, IN_L2ACTLR, BIT(7), "hazards never time out: L2ACTLR[7] is clear" },
    { "erratum-801819", R(2, 0), R(2, 4), BIT(3), IN_ACTLR, 0x1e000000, "writes stream: ACTLR[28:25] are not all set" },
    { "erratum-827671", R(3, 0), LATEST, 0, IN_ACTLR2, BIT(0), "a clean does not invalidate: ACTLR2[0] is clear" },
};

static unsigned revision;

static bool affects(const Core *core, unsigned first, unsigned last)
{
    return board.options.revision && core->cluster == 0 && first <= revision && revision <= last;
}

static void report(const Core *core, const char *kind, const char *text)
{
    report_violation(core, kind, 0, core->cpu.env.regs[15], text);
}

static void check_settings(ARMCPU *cpu, void *unused)
{
    Core *core = core_of(CPU(cpu));
    const uint32_t places[] = { core->actlr, core->actlr2, board.l2actlr };

    if (core->errata.checked || arm_is_secure(&cpu->env)) {
        return;
    }
    core->errata.checked = true;
    for (unsigned n = 0; n < ARRAY_SIZE(settings); n++) {
        if (affects(core, settings[n].first, settings[n].last) &&
            !(board.options.revidr & settings[n].mended_by_revidr) && (settings[n].bits & ~places[settings[n].place])) {
            report(core, settings[n].kind, settings[n].text);
        }
    }
}

void errata_identify(Core *core)
{
    const char *text = board.options.revision;
    unsigned variant, patch;
    char rest;

    if (!text || core->cluster != 0) {
        return;
    }
    if (sscanf(text, "r%2up%2u%c", &variant, &patch, &rest) != 2 || variant > 15 || patch > 15) {
        board_fail("a15-revision: '%s' is not a revision such as r2p4", text);
    }
    revision = R(variant, patch);
    core->cpu.midr = deposit32(deposit32(core->cpu.midr, 20, 4, variant), 0, 4, patch);
    arm_register_el_change_hook(&core->cpu, check_settings, NULL);
}

bool errata_has_actlr2(const Core *core)
{
    return !affects(core, R(0, 0), R(2, 15));
}

void baton_hook_device_read(CPUState *cs)
{
    if (board.options.revision) {
        core_of(cs)->errata.device_read_at = meter_instructions(core_of(cs));
    }
}

void errata_smp_changed(Core *core)
{
    Errata *errata = &core->errata;
    bool after_read = errata->device_read_at && meter_instructions(core) - errata->device_read_at <= READ_TO_WRITE;

    if (affects(core, R(0, 0), R(2, 15)) && !after_read) {
        report(core, "erratum-799270", "ACTLR.SMP was changed with no read of a device just before");
    }
    errata->owes_tlb_operation = affects(core, R(3, 0), LATEST) && !(core->actlr & ACTLR_SMP);
}

void errata_enter_reset(Core *core)
{
    if (core->errata.owes_tlb_operation) {
        report(core, "erratum-816470", "a core powered off with no TLB operation since it cleared ACTLR.SMP");
    }
}

/* 766422. */
void baton_hook_enter_hyp(CPUState *cs)
{
    enum { REGISTER_SHIFT = 16, WAS_WRITE = 1 << 6, STATUS_KIND = 0x3c, TRANSLATION_FAULT = 0x04 };
    CPUARMState *env = cs->env_ptr;
    uint32_t hsr = env->exception.syndrome;

    if (affects(core_of(cs), R(0, 4), R(0, 4)) && cs->exception_index == EXCP_DATA_ABORT && env->thumb &&
        (hsr & ARM_EL_ISV) && (hsr & WAS_WRITE) && (hsr & STATUS_KIND) == TRANSLATION_FAULT) {
        env->exception.syndrome = deposit32(hsr, REGISTER_SHIFT, 4, (extract32(hsr, REGISTER_SHIFT, 4) + 1) % 13);
    }
}
