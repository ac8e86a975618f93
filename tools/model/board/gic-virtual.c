/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GICH and GICV: the list registers, and the CPU interface that they present to a guest. */
#include "qemu/osdep.h"
#include "gic.h"
#include "hw/registerfields.h"

enum {
    GICH_HCR = 0x00, GICH_VTR = 0x04, GICH_VMCR = 0x08, GICH_MISR = 0x10, GICH_EISR = 0x20, GICH_ELRSR = 0x30,
    GICH_APR = 0xf0, GICH_LR = 0x100, GICH_LR_LAST = GICH_LR + 4 * (GIC_LIST_REGISTERS - 1),
};

/* Bits 1 to 7 of GICH_HCR enable the same bits of GICH_MISR. */
enum {
    MISR_EOI = 1 << 0, MISR_UNDERFLOW = 1 << 1, MISR_NOT_PRESENT = 1 << 2, MISR_NO_PENDING = 1 << 3,
    MISR_GROUP0_ON = 1 << 4, MISR_GROUP0_OFF = 1 << 5, MISR_GROUP1_ON = 1 << 6, MISR_GROUP1_OFF = 1 << 7,
};
enum { VIRTUAL_CTLR_WRITABLE = 0x21f };

FIELD(GICH_HCR, ENABLE, 0, 1)
FIELD(GICH_HCR, EOI_COUNT, 27, 5)
#define GICH_HCR_WRITABLE 0xf80000ffu
/* Five bits of priority and of preemption. */
#define GICH_TYPE (0x90000000u | (GIC_LIST_REGISTERS - 1))

FIELD(VMCR, POINT1, 18, 3)
FIELD(VMCR, POINT0, 21, 3)
FIELD(VMCR, MASK, 27, 5)

FIELD(LR, ID, 0, 10)
FIELD(LR, SENDER, 10, 3)
FIELD(LR, PHYSICAL_ID, 10, 10)
FIELD(LR, EOI, 19, 1)
FIELD(LR, PRIORITY, 23, 5)
FIELD(LR, PENDING, 28, 1)
FIELD(LR, ACTIVE, 29, 1)
FIELD(LR, GROUP, 30, 1)
FIELD(LR, HARDWARE, 31, 1)
#define LR_STATE (R_LR_PENDING_MASK | R_LR_ACTIVE_MASK)
#define LR_WRITABLE 0xff8fffffu

/* The list registers whose bits under `mask` equal `value`, a bit each. */
static uint32_t matching(const GicCore *core, uint32_t mask, uint32_t value)
{
    uint32_t set = 0;

    for (unsigned n = 0; n < GIC_LIST_REGISTERS; n++) {
        set |= ((core->list[n] & mask) == value) << n;
    }
    return set;
}

static uint32_t ended(const GicCore *core)
{
    return matching(core, LR_STATE | R_LR_HARDWARE_MASK | R_LR_EOI_MASK, R_LR_EOI_MASK);
}

static uint32_t maintenance_status(const GicCore *core)
{
    uint32_t control = core->virtual.control;
    uint32_t conditions = (ctpop32(matching(core, LR_STATE, 0)) >= GIC_LIST_REGISTERS - 1 ? MISR_UNDERFLOW : 0) |
                          (core->hyp_control & R_GICH_HCR_EOI_COUNT_MASK ? MISR_NOT_PRESENT : 0) |
                          (matching(core, LR_STATE, R_LR_PENDING_MASK) ? 0 : MISR_NO_PENDING) |
                          (control & CTLR_GROUP0 ? MISR_GROUP0_ON : MISR_GROUP0_OFF) |
                          (control & CTLR_GROUP1 ? MISR_GROUP1_ON : MISR_GROUP1_OFF);

    return (conditions & core->hyp_control) | (ended(core) ? MISR_EOI : 0);
}

/* The candidate's `id` is what GICV_IAR would read, sender included. `index` gets its list register. */
static Candidate best_pending(const GicCore *core, unsigned *index)
{
    Candidate best = NO_CANDIDATE;

    for (unsigned n = 0; n < GIC_LIST_REGISTERS && (core->hyp_control & R_GICH_HCR_ENABLE_MASK); n++) {
        uint32_t entry = core->list[n];
        unsigned priority = FIELD_EX32(entry, LR, PRIORITY) << GIC_PRIORITY_SHIFT;
        unsigned group = FIELD_EX32(entry, LR, GROUP);
        uint32_t id_bits = R_LR_ID_MASK | (entry & R_LR_HARDWARE_MASK ? 0 : R_LR_SENDER_MASK);
        bool enabled = core->virtual.control >> group & 1;

        if ((entry & LR_STATE) == R_LR_PENDING_MASK && enabled && priority < best.priority) {
            best = (Candidate){ entry & id_bits, priority, group };
            *index = n;
        }
    }
    return best;
}

void gic_update_virtual(unsigned cpu)
{
    const GicCore *core = &gic.cores[cpu];
    unsigned index;

    gic_drive(cpu, ARM_CPU_VIRQ, ARM_CPU_VFIQ, &core->virtual, best_pending(core, &index));
    gic_set_level(cpu, GIC_MAINTENANCE_ID, (core->hyp_control & R_GICH_HCR_ENABLE_MASK) && maintenance_status(core));
}

/* The architecture leaves it UNPREDICTABLE what a guest gets from these list registers. */
static void check_entry(unsigned cpu, uint32_t entry)
{
    const GicCore *core = &gic.cores[cpu];
    unsigned id = FIELD_EX32(entry, LR, ID);
    const char *problem = NULL;

    if (ctpop32(matching(core, R_LR_ID_MASK, id) & ~matching(core, LR_STATE, 0)) > 1) {
        problem = "the acknowledged virtual interrupt is in more than one list register";
    } else if ((entry & R_LR_HARDWARE_MASK) && FIELD_EX32(entry, LR, PHYSICAL_ID) < GIC_SGIS) {
        problem = "the acknowledged virtual interrupt is linked to a physical SGI";
    }
    if (problem) {
        report_violation(board.cores[cpu], "bad-list-register", entry, board.cores[cpu]->cpu.env.regs[15], problem);
    }
}

static unsigned acknowledge(unsigned cpu, bool group1_view)
{
    GicCore *core = &gic.cores[cpu];
    unsigned index = 0;
    Candidate best = best_pending(core, &index);
    unsigned id = gic_acknowledged_id(&core->virtual, best, group1_view);

    if ((id & GIC_ID_MASK) < GIC_SPECIAL_IDS) {
        check_entry(cpu, core->list[index]);
        core->list[index] ^= LR_STATE;
        core->virtual.active[0] |= 1u << (gic_group_priority(&core->virtual, best) >> GIC_PRIORITY_SHIFT);
        gic_update_virtual(cpu);
    }
    return id;
}

/* Returns whether a list register held the interrupt. */
static bool deactivate(unsigned cpu, unsigned id)
{
    GicCore *core = &gic.cores[cpu];
    uint32_t holders = matching(core, R_LR_ID_MASK | R_LR_ACTIVE_MASK, id | R_LR_ACTIVE_MASK);

    if (holders) {
        uint32_t *entry = &core->list[ctz32(holders)];

        *entry &= ~R_LR_ACTIVE_MASK;
        if (*entry & R_LR_HARDWARE_MASK) {
            gic_deactivate(cpu, FIELD_EX32(*entry, LR, PHYSICAL_ID), false);
        }
    }
    return holders;
}

static void end_interrupt(unsigned cpu, unsigned id, bool drop_priority)
{
    GicCore *core = &gic.cores[cpu];
    uint32_t *active = &core->virtual.active[0];
    bool split = core->virtual.control & CTLR_SPLIT_EOI;
    bool counts = !drop_priority || *active;

    if (id >= GIC_SPECIAL_IDS) {
        return;
    }
    if (drop_priority) {
        *active &= *active - 1;
    }
    if (split != drop_priority && !deactivate(cpu, id) && counts) {
        core->hyp_control += 1u << R_GICH_HCR_EOI_COUNT_SHIFT;
    }
}

static uint64_t virtual_read(void *opaque, hwaddr offset, unsigned size)
{
    unsigned cpu = gic_accessor(), index;
    const Interface *interface = &gic.cores[cpu].virtual;

    switch (offset) {
    case GICC_CTLR:
        return interface->control;
    case GICC_PMR:
        return interface->mask;
    case GICC_BPR:
    case GICC_ABPR:
        return interface->point[offset == GICC_ABPR];
    case GICC_IAR:
    case GICC_AIAR:
        return acknowledge(cpu, offset == GICC_AIAR);
    case GICC_RPR:
        return gic_running_priority(interface);
    case GICC_HPPIR:
    case GICC_AHPPIR:
        return gic_visible_id(interface, best_pending(&gic.cores[cpu], &index), offset == GICC_AHPPIR);
    case GICC_APR:
        return interface->active[0];
    case GICC_IIDR:
        return GICC_IDENTITY;
    default:
        return 0;
    }
}

static void virtual_write(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
    unsigned cpu = gic_accessor();
    Interface *interface = &gic.cores[cpu].virtual;

    switch (offset) {
    case GICC_CTLR:
        interface->control = value & VIRTUAL_CTLR_WRITABLE;
        break;
    case GICC_PMR:
        interface->mask = value & GIC_PRIORITY_MASK;
        break;
    case GICC_BPR:
    case GICC_ABPR:
        gic_set_point(interface, offset == GICC_ABPR, value);
        break;
    case GICC_EOIR:
    case GICC_AEOIR:
    case GICC_DIR:
        end_interrupt(cpu, value & GIC_ID_MASK, offset != GICC_DIR);
        break;
    case GICC_APR:
        interface->active[0] = value;
        break;
    }
    gic_update_virtual(cpu);
}

static uint64_t hyp_read(void *opaque, hwaddr offset, unsigned size)
{
    const GicCore *core = &gic.cores[gic_accessor()];
    const Interface *interface = &core->virtual;

    switch (offset) {
    case GICH_HCR:
        return core->hyp_control;
    case GICH_VTR:
        return GICH_TYPE;
    case GICH_VMCR:
        return interface->control | interface->point[0] << R_VMCR_POINT0_SHIFT |
               interface->point[1] << R_VMCR_POINT1_SHIFT |
               (uint32_t)interface->mask >> GIC_PRIORITY_SHIFT << R_VMCR_MASK_SHIFT;
    case GICH_MISR:
        return maintenance_status(core);
    case GICH_EISR:
        return ended(core);
    case GICH_ELRSR:
        return matching(core, LR_STATE, 0) & ~ended(core);
    case GICH_APR:
        return interface->active[0];
    case GICH_LR ... GICH_LR_LAST:
        return core->list[(offset - GICH_LR) / 4];
    default:
        return 0;
    }
}

static void hyp_write(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
    GicCore *core = &gic.cores[gic_accessor()];
    Interface *interface = &core->virtual;

    switch (offset) {
    case GICH_HCR:
        core->hyp_control = value & GICH_HCR_WRITABLE;
        break;
    case GICH_VMCR:
        interface->control = value & VIRTUAL_CTLR_WRITABLE;
        interface->mask = FIELD_EX32(value, VMCR, MASK) << GIC_PRIORITY_SHIFT;
        gic_set_point(interface, 0, FIELD_EX32(value, VMCR, POINT0));
        gic_set_point(interface, 1, FIELD_EX32(value, VMCR, POINT1));
        break;
    case GICH_APR:
        interface->active[0] = value;
        break;
    case GICH_LR ... GICH_LR_LAST:
        core->list[(offset - GICH_LR) / 4] = value & LR_WRITABLE;
        break;
    }
    gic_update_virtual(gic_accessor());
}

const MemoryRegionOps gic_virtual_ops = { .read = virtual_read, .write = virtual_write, WORD_ACCESS };
const MemoryRegionOps gic_hyp_ops = { .read = hyp_read, .write = hyp_write, WORD_ACCESS };
