/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GICC, in its secure and its non-secure view. */
#include "qemu/osdep.h"
#include "gic.h"

enum { CTLR_WRITABLE = 0x7ff, UPPER_HALF = 0x80 };

static unsigned with_sender(unsigned cpu, unsigned id)
{
    return id < GIC_SGIS ? id | ctz32(gic.cores[cpu].senders[id]) << GIC_SOURCE_SHIFT : id;
}

static unsigned acknowledge(unsigned cpu, bool group1_view)
{
    GicCore *core = &gic.cores[cpu];
    Candidate best = gic_best_pending(cpu);
    unsigned id = gic_acknowledged_id(&core->physical, best, group1_view);
    unsigned result = with_sender(cpu, id);

    if (id >= GIC_SPECIAL_IDS) {
        return id;
    }
    if (id < GIC_SGIS) {
        gic_set_senders(cpu, id, core->senders[id] & (core->senders[id] - 1));
    } else {
        gic_word(cpu, id)->latched &= ~gic_bit(id);
    }
    gic_word(cpu, id)->active |= gic_bit(id);
    core->physical.active[best.group] |= 1u << (gic_group_priority(&core->physical, best) >> GIC_PRIORITY_SHIFT);
    gic_update_for(cpu, id);
    return result;
}

static bool splits_eoi(const Interface *interface, bool secure)
{
    return interface->control & (secure ? CTLR_SPLIT_EOI : CTLR_SPLIT_EOI_NS);
}

static void end_interrupt(unsigned cpu, unsigned id, bool secure)
{
    Interface *interface = &gic.cores[cpu].physical;

    if (id < GIC_IDS && (secure || gic_group(cpu, id))) {
        uint32_t *active = &interface->active[gic_group(cpu, id)];

        *active &= *active - 1;
        if (!splits_eoi(interface, secure)) {
            gic_deactivate(cpu, id, secure);
        }
    }
}

/* The non-secure world sees the upper half of the priorities, spread over the whole range. */
static unsigned priority_view(unsigned priority, bool secure)
{
    if (secure || priority == GIC_IDLE_PRIORITY) {
        return priority;
    }
    return priority & UPPER_HALF ? (uint8_t)(priority << 1) : 0;
}

static uint32_t read_interface(unsigned cpu, hwaddr offset, bool secure)
{
    const Interface *interface = &gic.cores[cpu].physical;

    switch (offset) {
    case GICC_CTLR:
        return secure ? interface->control : (interface->control & (CTLR_GROUP1 | CTLR_SPLIT_EOI_NS)) >> 1;
    case GICC_PMR:
        return priority_view(interface->mask, secure);
    case GICC_BPR:
        if (!secure && (interface->control & CTLR_COMMON_POINT)) {
            return MIN(interface->point[0] + 1, 7);
        }
        return interface->point[!secure];
    case GICC_IAR:
        return acknowledge(cpu, !secure);
    case GICC_RPR:
        return priority_view(gic_running_priority(interface), secure);
    case GICC_HPPIR:
        return with_sender(cpu, gic_visible_id(interface, gic_best_pending(cpu), !secure));
    case GICC_ABPR:
        return secure ? interface->point[1] : 0;
    case GICC_AIAR:
    case GICC_AHPPIR:
        return secure ? read_interface(cpu, offset == GICC_AIAR ? GICC_IAR : GICC_HPPIR, false) : 0;
    case GICC_APR:
        return secure ? interface->active[0] : interface->active[1] >> 16;
    case GICC_NSAPR:
        return secure ? interface->active[1] : 0;
    case GICC_IIDR:
        return GICC_IDENTITY;
    default:
        return 0;
    }
}

static void write_secure(unsigned cpu, hwaddr offset, uint32_t value)
{
    Interface *interface = &gic.cores[cpu].physical;

    switch (offset) {
    case GICC_CTLR:
        interface->control = value & CTLR_WRITABLE;
        break;
    case GICC_PMR:
        interface->mask = value & GIC_PRIORITY_MASK;
        break;
    case GICC_BPR:
    case GICC_ABPR:
        gic_set_point(interface, offset == GICC_ABPR, value);
        break;
    case GICC_AEOIR:
        end_interrupt(cpu, value & GIC_ID_MASK, false);
        break;
    case GICC_APR:
    case GICC_NSAPR:
        interface->active[offset == GICC_NSAPR] = value;
        break;
    }
}

static void write_non_secure(unsigned cpu, hwaddr offset, uint32_t value)
{
    const uint32_t own_controls = CTLR_GROUP1 | CTLR_SPLIT_EOI_NS;
    Interface *interface = &gic.cores[cpu].physical;

    if (offset == GICC_CTLR) {
        interface->control = (interface->control & ~own_controls) | (value << 1 & own_controls);
    } else if (offset == GICC_PMR && (interface->mask & UPPER_HALF)) {
        interface->mask = (UPPER_HALF | value >> 1) & GIC_PRIORITY_MASK;
    } else if (offset == GICC_BPR && !(interface->control & CTLR_COMMON_POINT)) {
        gic_set_point(interface, 1, value);
    } else if (offset == GICC_APR) {
        interface->active[1] = deposit32(interface->active[1], 16, 16, value);
    }
}

static MemTxResult interface_read(void *opaque, hwaddr offset, uint64_t *value, unsigned size, MemTxAttrs attrs)
{
    *value = read_interface(gic_accessor(), offset, attrs.secure);
    return MEMTX_OK;
}

static MemTxResult interface_write(void *opaque, hwaddr offset, uint64_t value, unsigned size, MemTxAttrs attrs)
{
    unsigned cpu = gic_accessor();

    if (offset == GICC_EOIR) {
        end_interrupt(cpu, value & GIC_ID_MASK, attrs.secure);
    } else if (offset == GICC_DIR && splits_eoi(&gic.cores[cpu].physical, attrs.secure)) {
        gic_deactivate(cpu, value & GIC_ID_MASK, attrs.secure);
    } else {
        (attrs.secure ? write_secure : write_non_secure)(cpu, offset, value);
    }
    gic_update(cpu);
    return MEMTX_OK;
}

const MemoryRegionOps gic_physical_ops = {
    .read_with_attrs = interface_read, .write_with_attrs = interface_write, WORD_ACCESS
};
