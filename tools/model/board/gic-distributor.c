/* SPDX-License-Identifier: GPL-2.0-or-later */
/* GICD. The non-secure world reads group 0 interrupts as zero and cannot change them. */
#include "qemu/osdep.h"
#include "gic.h"

enum {
    GICD_CTLR = 0x000, GICD_TYPER = 0x004, GICD_IIDR = 0x008, GICD_IGROUPR = 0x080, GICD_ISENABLER = 0x100,
    GICD_ICENABLER = 0x180, GICD_ISPENDR = 0x200, GICD_ICPENDR = 0x280, GICD_ISACTIVER = 0x300,
    GICD_ICACTIVER = 0x380, GICD_IPRIORITYR = 0x400, GICD_ITARGETSR = 0x800, GICD_ICFGR = 0xc00, GICD_PPISR = 0xd00,
    GICD_SGIR = 0xf00, GICD_CPENDSGIR = 0xf10, GICD_SPENDSGIR = 0xf20, GICD_SGIS_END = 0xf30, GICD_IDS = 0xfd0,
};
enum { BIT_ARRAY_SIZE = 0x80, TYPER_SECURITY = 1 << 10, IDENTITY = 0x0200143b, SGIR_NSATT = 1 << 15 };

/* An access: who makes it, and from which world. */
typedef struct {
    unsigned cpu;
    bool secure;
} Access;

/* Which of the 32 interrupts around `id` exist and are open to this access. */
static uint32_t reachable(Access access, unsigned id)
{
    if (id >= GIC_IDS) {
        return 0;
    }
    return (id < GIC_PRIVATE ? GIC_PRIVATE_IMPLEMENTED : UINT32_MAX) &
           (access.secure ? UINT32_MAX : gic_word(access.cpu, id)->group);
}

static bool reaches(Access access, unsigned id)
{
    return reachable(access, id) & gic_bit(id);
}

static uint8_t all_cores(void)
{
    return (1 << board.core_count) - 1;
}

static uint32_t read_bits(Access access, hwaddr offset)
{
    unsigned id = offset % BIT_ARRAY_SIZE * 8;
    uint32_t mask = reachable(access, id);
    const Word *word = gic_word(access.cpu, mask ? id : 0);

    switch (ROUND_DOWN(offset, BIT_ARRAY_SIZE)) {
    case GICD_IGROUPR:
        return access.secure ? word->group & mask : 0;
    case GICD_ISENABLER:
    case GICD_ICENABLER:
        return word->enabled & mask;
    case GICD_ISPENDR:
    case GICD_ICPENDR:
        return gic_pending(word) & mask;
    default:
        return word->active & mask;
    }
}

static void write_bits(Access access, hwaddr offset, uint32_t value)
{
    unsigned id = offset % BIT_ARRAY_SIZE * 8;
    uint32_t bits = value & reachable(access, id);
    /* SGIs are always enabled, and have their own pending registers. */
    uint32_t lines = id < GIC_PRIVATE ? bits & ~GIC_SGI_BITS : bits;
    Word *word;

    if (id >= GIC_IDS) {
        return;
    }
    word = gic_word(access.cpu, id);
    switch (ROUND_DOWN(offset, BIT_ARRAY_SIZE)) {
    case GICD_IGROUPR:
        word->group = access.secure ? bits : word->group;
        break;
    case GICD_ISENABLER:
        word->enabled |= lines;
        break;
    case GICD_ICENABLER:
        word->enabled &= ~lines;
        break;
    case GICD_ISPENDR:
        word->latched |= lines;
        break;
    case GICD_ICPENDR:
        word->latched &= ~lines;
        break;
    case GICD_ISACTIVER:
        word->active |= bits;
        break;
    case GICD_ICACTIVER:
        word->active &= ~bits;
        break;
    }
}

static bool is_byte_array(hwaddr offset)
{
    return (offset >= GICD_IPRIORITYR && offset < GICD_ICFGR) || (offset >= GICD_CPENDSGIR && offset < GICD_SGIS_END);
}

static unsigned byte_id(hwaddr offset)
{
    return offset % (offset < GICD_ICFGR ? 0x400 : GIC_SGIS);
}

static uint8_t read_byte(Access access, hwaddr offset)
{
    unsigned id = byte_id(offset);
    uint8_t targets = 0;

    if (!reaches(access, id)) {
        return 0;
    }
    if (offset < GICD_ITARGETSR) {
        return gic_word(access.cpu, id)->priority[id % 32] << !access.secure;
    }
    if (offset >= GICD_CPENDSGIR) {
        return gic.cores[access.cpu].senders[id];
    }
    for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
        targets |= (gic.cores[cpu].targeted[id / 32] >> id % 32 & 1) << cpu;
    }
    return id < GIC_PRIVATE ? 1 << access.cpu : targets;
}

static void write_byte(Access access, hwaddr offset, uint8_t value)
{
    unsigned id = byte_id(offset);

    if (!reaches(access, id)) {
        return;
    }
    if (offset < GICD_ITARGETSR) {
        gic_word(access.cpu, id)->priority[id % 32] = (access.secure ? value : 0x80 | value >> 1) & GIC_PRIORITY_MASK;
    } else if (offset >= GICD_SPENDSGIR) {
        gic_set_senders(access.cpu, id, gic.cores[access.cpu].senders[id] | (value & all_cores()));
    } else if (offset >= GICD_CPENDSGIR) {
        gic_set_senders(access.cpu, id, gic.cores[access.cpu].senders[id] & ~value);
    } else if (id >= GIC_PRIVATE) {
        for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
            uint32_t *targeted = &gic.cores[cpu].targeted[id / 32];

            *targeted = deposit32(*targeted, id % 32, 1, value >> cpu);
        }
    }
}

/* Two bits an interrupt: the upper says edge, and the lower is fixed, at 1 for all but SGIs. */
static uint32_t read_configuration(Access access, unsigned first)
{
    uint32_t value = 0;

    for (unsigned n = 0, id = first; n < 16; n++, id++) {
        if (reaches(access, id)) {
            value |= ((gic_word(access.cpu, id)->edge & gic_bit(id) ? 2u : 0u) | (id >= GIC_SGIS)) << 2 * n;
        }
    }
    return value;
}

static void write_configuration(Access access, unsigned first, uint32_t value)
{
    for (unsigned n = 0, id = first; n < 16; n++, id++) {
        if (id >= GIC_PRIVATE && reaches(access, id)) {
            Word *word = gic_word(access.cpu, id);

            word->edge = deposit32(word->edge, id % 32, 1, value >> (2 * n + 1));
        }
    }
}

static void send_sgi(Access access, uint32_t value)
{
    const uint8_t by_filter[] = { value >> 16, ~(1 << access.cpu), 1 << access.cpu, 0 };
    uint8_t targets = by_filter[value >> 24 & 3];
    unsigned sgi = value % GIC_SGIS;
    unsigned group = !access.secure || (value & SGIR_NSATT);

    for (unsigned cpu = 0; cpu < board.core_count; cpu++) {
        if ((targets >> cpu & 1) && gic_group(cpu, sgi) == group) {
            gic_set_senders(cpu, sgi, gic.cores[cpu].senders[sgi] | 1 << access.cpu);
        }
    }
}

static uint32_t read_word(Access access, hwaddr offset)
{
    static const uint8_t ids[] = { 0x04, 0, 0, 0, 0x90, 0xb4, 0x2b, 0, 0x0d, 0xf0, 0x05, 0xb1 };

    switch (offset) {
    case GICD_CTLR:
        return gic.control >> !access.secure;
    case GICD_TYPER:
        return TYPER_SECURITY | (board.core_count - 1) << 5 | (GIC_WORDS - 1);
    case GICD_IIDR:
        return IDENTITY;
    case GICD_IGROUPR ... GICD_IPRIORITYR - 1:
        return read_bits(access, offset);
    case GICD_ICFGR ... GICD_PPISR - 1:
        return read_configuration(access, (offset - GICD_ICFGR) * 4);
    case GICD_IDS ... 0xfff:
        return ids[(offset - GICD_IDS) / 4];
    default:
        return 0;
    }
}

static void write_word(Access access, hwaddr offset, uint32_t value)
{
    switch (offset) {
    case GICD_CTLR:
        gic.control = access.secure ? value & (CTLR_GROUP0 | CTLR_GROUP1) : deposit32(gic.control, 1, 1, value);
        break;
    case GICD_IGROUPR ... GICD_IPRIORITYR - 1:
        write_bits(access, offset, value);
        break;
    case GICD_ICFGR ... GICD_PPISR - 1:
        write_configuration(access, (offset - GICD_ICFGR) * 4, value);
        break;
    case GICD_SGIR:
        send_sgi(access, value);
        break;
    }
}

/* Registers that are not byte arrays read as zero and ignore writes, unless the access is a word. */
static MemTxResult distributor_read(void *opaque, hwaddr offset, uint64_t *value, unsigned size, MemTxAttrs attrs)
{
    Access access = { gic_accessor(), attrs.secure };

    *value = 0;
    if (is_byte_array(offset)) {
        for (unsigned n = 0; n < size; n++) {
            *value |= (uint64_t)read_byte(access, offset + n) << 8 * n;
        }
    } else if (size == 4) {
        *value = read_word(access, offset);
    }
    return MEMTX_OK;
}

static MemTxResult distributor_write(void *opaque, hwaddr offset, uint64_t value, unsigned size, MemTxAttrs attrs)
{
    Access access = { gic_accessor(), attrs.secure };

    if (is_byte_array(offset)) {
        for (unsigned n = 0; n < size; n++) {
            write_byte(access, offset + n, value >> 8 * n);
        }
    } else if (size == 4) {
        write_word(access, offset, value);
    }
    gic_update_all();
    return MEMTX_OK;
}

const MemoryRegionOps gic_distributor_ops = {
    .read_with_attrs = distributor_read,
    .write_with_attrs = distributor_write,
    .endianness = DEVICE_LITTLE_ENDIAN,
};
