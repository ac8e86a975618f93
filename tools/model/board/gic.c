/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The GIC's inputs, and its choice of what to signal. */
#include "qemu/osdep.h"
#include "gic.h"
#include "hw/irq.h"
#include "qemu/main-loop.h"

enum { GICD = 0x1000, GICC = 0x2000, GICH = 0x4000, GICV = 0x6000 };
enum { MIN_POINT = 2 };
/*
 * A GIC-400 has no PPI for the PMU, so each core's overflow interrupt is an SPI: this one plus its slot.
 * Guests raise any SPI below 128, or the last 32 that GICD_TYPER shows, as their own. These lie between.
 */
enum { PMU_IDS = 128 };

Gic gic;

/* Each core's four interrupt inputs, and how they were last driven. */
static struct {
    qemu_irq line;
    bool level;
} outputs[MAX_CORES][4];

Candidate gic_best_pending(unsigned cpu)
{
    Candidate best = NO_CANDIDATE;

    for (unsigned base = 0; base < GIC_IDS; base += 32) {
        const Word *word = gic_word(cpu, base);
        uint32_t forwarded = (gic.control & CTLR_GROUP0 ? ~word->group : 0) |
                             (gic.control & CTLR_GROUP1 ? word->group : 0);
        uint32_t ready = gic_pending(word) & word->enabled & ~word->active & forwarded;

        for (ready &= gic.cores[cpu].targeted[base / 32]; ready; ready &= ready - 1) {
            unsigned n = ctz32(ready);

            if (word->priority[n] < best.priority) {
                best = (Candidate){ base + n, word->priority[n], word->group >> n & 1 };
            }
        }
    }
    return best;
}

unsigned gic_running_priority(const Interface *interface)
{
    uint32_t active = interface->active[0] | interface->active[1];

    return active ? ctz32(active) << GIC_PRIORITY_SHIFT : GIC_IDLE_PRIORITY;
}

/* The part of a priority that counts for preemption. */
unsigned gic_group_priority(const Interface *interface, Candidate candidate)
{
    bool own_point = candidate.group && !(interface->control & CTLR_COMMON_POINT);

    return candidate.priority & 0xff << (own_point ? interface->point[1] : interface->point[0] + 1);
}

static bool unmasked(const Interface *interface, Candidate candidate)
{
    return (interface->control >> candidate.group & 1) && candidate.priority < interface->mask;
}

static bool gic_signals(const Interface *interface, Candidate candidate)
{
    return unmasked(interface, candidate) && gic_group_priority(interface, candidate) < gic_running_priority(interface);
}

/* What HPPIR reads as. Non-secure accesses and the aliased registers see group 1 only. */
unsigned gic_visible_id(const Interface *interface, Candidate candidate, bool group1_view)
{
    if (!unmasked(interface, candidate) || (group1_view && !candidate.group)) {
        return GIC_SPURIOUS;
    }
    return !group1_view && candidate.group && !(interface->control & CTLR_ACK) ? GIC_WRONG_GROUP : candidate.id;
}

/* What IAR reads as. */
unsigned gic_acknowledged_id(const Interface *interface, Candidate candidate, bool group1_view)
{
    return gic_signals(interface, candidate) ? gic_visible_id(interface, candidate, group1_view) : GIC_SPURIOUS;
}

void gic_set_point(Interface *interface, unsigned group, unsigned value)
{
    interface->point[group] = MAX(value & 7, MIN_POINT + group);
}

static void drive_line(unsigned cpu, int line, bool level)
{
    if (outputs[cpu][line].level != level) {
        outputs[cpu][line].level = level;
        qemu_set_irq(outputs[cpu][line].line, level);
    }
}

void gic_drive(unsigned cpu, int irq_line, int fiq_line, const Interface *interface, Candidate candidate)
{
    bool signals = gic_signals(interface, candidate);
    bool as_fiq = !candidate.group && (interface->control & CTLR_FIQ);

    drive_line(cpu, irq_line, signals && !as_fiq);
    drive_line(cpu, fiq_line, signals && as_fiq);
}

void gic_update(unsigned cpu)
{
    gic_drive(cpu, ARM_CPU_IRQ, ARM_CPU_FIQ, &gic.cores[cpu].physical, gic_best_pending(cpu));
}

void gic_update_all(void)
{
    for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
        gic_update(cpu);
    }
}

/* After a change to one interrupt. */
void gic_update_for(unsigned cpu, unsigned id)
{
    if (id < GIC_PRIVATE) {
        gic_update(cpu);
    } else {
        gic_update_all();
    }
}

void gic_set_level(unsigned cpu, unsigned id, bool level)
{
    Word *word = gic_word(cpu, id);

    if (level != ((word->level & gic_bit(id)) != 0)) {
        word->level ^= gic_bit(id);
        word->latched |= word->level & word->edge & gic_bit(id);
        gic_update_for(cpu, id);
    }
}

void gic_set_senders(unsigned cpu, unsigned sgi, uint8_t senders)
{
    GicCore *core = &gic.cores[cpu];

    core->senders[sgi] = senders;
    core->private.latched = deposit32(core->private.latched, sgi, 1, senders != 0);
}

void gic_deactivate(unsigned cpu, unsigned id, bool secure)
{
    if (id < GIC_IDS && (secure || gic_group(cpu, id))) {
        gic_word(cpu, id)->active &= ~gic_bit(id);
        gic_update_for(cpu, id);
    }
}

static void input_changed(void *cpu, int id, int level)
{
    gic_set_level(GPOINTER_TO_UINT(cpu), id, level);
}

/* QEMU drives this line from some of the PMU's registers without its big lock. */
static void overflow_changed(void *unused, int id, int level)
{
    bool is_locked = qemu_mutex_iothread_locked();

    if (!is_locked) {
        qemu_mutex_lock_iothread();
    }
    gic_set_level(0, id, level);
    if (!is_locked) {
        qemu_mutex_unlock_iothread();
    }
}

qemu_irq gic_spi(unsigned id)
{
    return qemu_allocate_irq(input_changed, NULL, id);
}

void gic_create(hwaddr base)
{
    static const int timer_ids[] = { [GTIMER_HYP] = 26, [GTIMER_VIRT] = 27, [GTIMER_SEC] = 29, [GTIMER_PHYS] = 30 };

    for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
        DeviceState *core = DEVICE(board.cores[cpu]);

        for (unsigned line = 0; line < ARRAY_SIZE(outputs[cpu]); line++) {
            outputs[cpu][line].line = qdev_get_gpio_in(core, line);
        }
        for (unsigned timer = 0; timer < ARRAY_SIZE(timer_ids); timer++) {
            qemu_irq input = qemu_allocate_irq(input_changed, GUINT_TO_POINTER(cpu), timer_ids[timer]);

            qdev_connect_gpio_out(core, timer, input);
        }
        qdev_connect_gpio_out_named(core, "pmu-interrupt", 0,
                                    qemu_allocate_irq(overflow_changed, NULL, PMU_IDS + core_slot(board.cores[cpu])));
    }
    board_map("gicd", base + GICD, 0x1000, &gic_distributor_ops);
    board_map("gicc", base + GICC, 0x2000, &gic_physical_ops);
    board_map("gich", base + GICH, 0x1000, &gic_hyp_ops);
    board_map("gicv", base + GICV, 0x2000, &gic_virtual_ops);
}

void gic_reset(void)
{
    const Interface idle = { .point = { MIN_POINT, MIN_POINT + 1 } };

    memset(&gic, 0, sizeof(gic));
    for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
        gic.cores[cpu] = (GicCore){
            .private = { .enabled = GIC_SGI_BITS, .edge = GIC_SGI_BITS },
            .targeted = { UINT32_MAX },
            .physical = idle,
            .virtual = idle,
        };
        gic_update_virtual(cpu);
        gic_update(cpu);
    }
}
