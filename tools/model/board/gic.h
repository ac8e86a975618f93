/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * A GIC-400. QEMU's own GICv2 keeps an SPI's pending and active state per CPU, which hides or invents faults in
 * firmware that moves interrupts between cores.
 */
#ifndef BATON_GIC_H
#define BATON_GIC_H

#include "baton.h"

enum {
    GIC_SGIS = 16,
    GIC_PRIVATE = 32,
    GIC_IDS = 192,
    GIC_WORDS = GIC_IDS / 32,
    GIC_LIST_REGISTERS = 4,
    /* 32 levels, in the top bits of a byte. */
    GIC_PRIORITY_MASK = 0xf8,
    GIC_PRIORITY_SHIFT = 3,
    GIC_IDLE_PRIORITY = 0xff,
    GIC_MAINTENANCE_ID = 25,
    /* Ids from here up name no interrupt. */
    GIC_SPECIAL_IDS = 1020,
    GIC_WRONG_GROUP = 1022,
    GIC_SPURIOUS = 1023,
    GIC_ID_MASK = 0x3ff,
    GIC_SOURCE_SHIFT = 10,
};

/* The SGIs and PPIs 25 to 31. */
#define GIC_PRIVATE_IMPLEMENTED 0xfe00ffffu
#define GIC_SGI_BITS 0x0000ffffu

/* The registers of GICC and GICV. */
enum {
    GICC_CTLR = 0x00, GICC_PMR = 0x04, GICC_BPR = 0x08, GICC_IAR = 0x0c, GICC_EOIR = 0x10, GICC_RPR = 0x14,
    GICC_HPPIR = 0x18, GICC_ABPR = 0x1c, GICC_AIAR = 0x20, GICC_AEOIR = 0x24, GICC_AHPPIR = 0x28, GICC_APR = 0xd0,
    GICC_NSAPR = 0xe0, GICC_IIDR = 0xfc, GICC_DIR = 0x1000,
};
enum { GICC_IDENTITY = 0x0202143b };

/* The secure view of GICC_CTLR, which GICV_CTLR shares. Bits 0 and 1 enable the groups. */
enum {
    CTLR_GROUP0 = 1 << 0, CTLR_GROUP1 = 1 << 1, CTLR_ACK = 1 << 2, CTLR_FIQ = 1 << 3, CTLR_COMMON_POINT = 1 << 4,
    CTLR_SPLIT_EOI = 1 << 9, CTLR_SPLIT_EOI_NS = 1 << 10,
};

/* The state of 32 interrupts, a bit or a byte each. */
typedef struct {
    uint32_t group, enabled, latched, level, active, edge;
    uint8_t priority[32];
} Word;

/* What the physical and the virtual CPU interface have in common. */
typedef struct {
    uint32_t control;
    uint8_t mask;
    /* The binary point and the active priorities of each group. The virtual interface has only active[0]. */
    uint8_t point[2];
    uint32_t active[2];
} Interface;

typedef struct {
    Word private;
    /* For each SGI, the senders that it is pending from. */
    uint8_t senders[GIC_SGIS];
    /* The interrupts that target this core; the private ones always do. */
    uint32_t targeted[GIC_WORDS];
    Interface physical, virtual;
    uint32_t hyp_control;
    uint32_t list[GIC_LIST_REGISTERS];
} GicCore;

typedef struct {
    uint32_t control;
    /* Word 0 is banked, and lives in each GicCore. */
    Word shared[GIC_WORDS];
    GicCore cores[MAX_CORES];
} Gic;

extern Gic gic;

/* The most urgent pending interrupt of an interface. `id` is GIC_SPURIOUS if there is none. */
typedef struct {
    unsigned id, priority, group;
} Candidate;

#define NO_CANDIDATE ((Candidate){ GIC_SPURIOUS, GIC_IDLE_PRIORITY, 0 })

static inline Word *gic_word(unsigned cpu, unsigned id)
{
    return id < GIC_PRIVATE ? &gic.cores[cpu].private : &gic.shared[id / 32];
}

static inline uint32_t gic_bit(unsigned id)
{
    return 1u << id % 32;
}

static inline unsigned gic_group(unsigned cpu, unsigned id)
{
    return (gic_word(cpu, id)->group & gic_bit(id)) != 0;
}

static inline uint32_t gic_pending(const Word *word)
{
    return word->latched | (word->level & ~word->edge);
}

/* The interface that makes the current access. The debugger's accesses count as core 0's. */
static inline unsigned gic_accessor(void)
{
    return current_cpu ? current_cpu->cpu_index : 0;
}

/* gic.c */
void gic_update(unsigned cpu);
void gic_update_all(void);
void gic_update_for(unsigned cpu, unsigned id);
Candidate gic_best_pending(unsigned cpu);
void gic_set_level(unsigned cpu, unsigned id, bool level);
void gic_set_senders(unsigned cpu, unsigned sgi, uint8_t senders);
void gic_deactivate(unsigned cpu, unsigned id, bool secure);
unsigned gic_running_priority(const Interface *interface);
unsigned gic_group_priority(const Interface *interface, Candidate candidate);
unsigned gic_acknowledged_id(const Interface *interface, Candidate candidate, bool group1_view);
unsigned gic_visible_id(const Interface *interface, Candidate candidate, bool group1_view);
void gic_set_point(Interface *interface, unsigned group, unsigned value);
void gic_drive(unsigned cpu, int irq_line, int fiq_line, const Interface *interface, Candidate candidate);

/* gic-distributor.c */
extern const MemoryRegionOps gic_distributor_ops;

/* gic-physical.c */
extern const MemoryRegionOps gic_physical_ops;

/* gic-virtual.c */
extern const MemoryRegionOps gic_hyp_ops, gic_virtual_ops;
void gic_update_virtual(unsigned cpu);

#endif
