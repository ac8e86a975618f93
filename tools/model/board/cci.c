/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The CCI-400's snoop controls. A change stays pending until the status register has shown it once, so software that
 * does not wait for it runs without it.
 */
#include "qemu/osdep.h"
#include "baton.h"

enum { SECURE_ACCESS = 0x8, STATUS = 0xc };
enum { PORT_SNOOPS = 1 << 0, PORT_DVM = 1 << 1, PORT_ON = PORT_SNOOPS | PORT_DVM };
#define PORT_SUPPORTS_BOTH 0xc0000000u

static struct {
    bool non_secure_access;
    bool pending;
    uint32_t ports[CLUSTERS];
} cci;

unsigned cci_port(unsigned cluster)
{
    return 3 + cluster;
}

/* The snoop control register at `offset`, if it is one. */
static uint32_t *port_at(hwaddr offset)
{
    for (unsigned cluster = 0; cluster < CLUSTERS; cluster++) {
        if (offset == 0x1000 * (cci_port(cluster) + 1)) {
            return &cci.ports[cluster];
        }
    }
    return NULL;
}

static void apply_ports(void)
{
    cci.pending = false;
    for (unsigned cluster = 0; cluster < CLUSTERS; cluster++) {
        caches_set_port(cluster, cci.ports[cluster] == PORT_ON);
    }
}

static MemTxResult cci_read(void *opaque, hwaddr offset, uint64_t *value, unsigned size, MemTxAttrs attrs)
{
    *value = 0;
    if (offset == SECURE_ACCESS && attrs.secure) {
        *value = cci.non_secure_access;
    } else if (!attrs.secure && !cci.non_secure_access) {
        return MEMTX_OK;
    } else if (offset == STATUS) {
        *value = cci.pending;
        apply_ports();
    } else if (port_at(offset)) {
        *value = PORT_SUPPORTS_BOTH | *port_at(offset);
    }
    return MEMTX_OK;
}

static MemTxResult cci_write(void *opaque, hwaddr offset, uint64_t value, unsigned size, MemTxAttrs attrs)
{
    if (offset == SECURE_ACCESS && attrs.secure) {
        cci.non_secure_access = value & 1;
    } else if (port_at(offset) && (attrs.secure || cci.non_secure_access)) {
        *port_at(offset) = value & PORT_ON;
        cci.pending = true;
    }
    return MEMTX_OK;
}

void cci_create(hwaddr base)
{
    static const MemoryRegionOps ops = { .read_with_attrs = cci_read, .write_with_attrs = cci_write, WORD_ACCESS };

    board_map("cci", base, 0x10000, &ops);
}

void cci_reset(void)
{
    memset(&cci, 0, sizeof(cci));
    apply_ports();
}
