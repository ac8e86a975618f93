/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The serial power controller, which sets each cluster's frequency. The request and status registers are where TC2 has
 * them; the table of ratings is this board's own. A level changes a core's speed only in modelled time.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "qemu/cutils.h"
#include "qemu/timer.h"

enum { REQUESTED_BIG = 0xb00, REQUESTED_LITTLE = 0xb08, STATUS = 0xb18, RATINGS = 0xc00 };
enum { IN_FORCE = 4, STATUS_DONE = 1 << 0, STATUS_ERROR = 1 << 1, STATUS_BITS = 4 };
/* A rating is the MHz, the capacity, and the power of a busy core and of the busy cluster. */
enum { MAX_LEVELS = 8, RATING_WORDS = 4 };

typedef struct {
    unsigned count, requested, in_force;
    uint32_t ratings[MAX_LEVELS * RATING_WORDS];
    QEMUTimer *change;
} Clocking;

static Clocking clusters[CLUSTERS];
static uint32_t status;

static void finish_change(void *opaque)
{
    Clocking *cluster = opaque;

    cluster->in_force = cluster->requested;
    status |= STATUS_DONE << STATUS_BITS * (cluster - clusters);
    timing_set_level(cluster - clusters, cluster->in_force);
}

static uint64_t spc_read(void *opaque, hwaddr offset, unsigned size)
{
    const unsigned words = MAX_LEVELS * RATING_WORDS;
    uint32_t old_status = status;

    switch (offset) {
    case REQUESTED_BIG:
    case REQUESTED_LITTLE:
        return clusters[offset == REQUESTED_LITTLE].requested;
    case REQUESTED_BIG + IN_FORCE:
    case REQUESTED_LITTLE + IN_FORCE:
        return clusters[offset > REQUESTED_LITTLE].in_force;
    case STATUS:
        status = 0;
        return old_status;
    case RATINGS ... RATINGS + CLUSTERS * MAX_LEVELS * RATING_WORDS * 4 - 1:
        return clusters[(offset - RATINGS) / 4 / words].ratings[(offset - RATINGS) / 4 % words];
    default:
        return 0;
    }
}

static void spc_write(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
    Clocking *cluster = &clusters[offset == REQUESTED_LITTLE];

    if (offset != REQUESTED_BIG && offset != REQUESTED_LITTLE) {
        return;
    }
    if (value >= cluster->count || timer_pending(cluster->change)) {
        status |= STATUS_ERROR << STATUS_BITS * (cluster - clusters);
    } else {
        cluster->requested = value;
        timer_mod(cluster->change, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + board.options.level_change_ns);
    }
}

static void parse_levels(Clocking *cluster, const char *text)
{
    g_auto(GStrv) words = g_strsplit_set(text, "/:", 0);
    unsigned count = g_strv_length(words);
    bool valid = count % RATING_WORDS == 0 && count <= ARRAY_SIZE(cluster->ratings);

    for (unsigned n = 0; valid && n < count; n++) {
        valid = qemu_strtoui(words[n], NULL, 10, &cluster->ratings[n]) == 0;
    }
    if (!valid) {
        board_fail("levels: '%s' is not up to %d of MHZ/CAPACITY/CORE/CLUSTER, with colons between", text, MAX_LEVELS);
    }
    cluster->count = count / RATING_WORDS;
}

void spc_create(hwaddr base)
{
    static const MemoryRegionOps ops = { .read = spc_read, .write = spc_write, WORD_ACCESS };

    for (unsigned n = 0; n < CLUSTERS; n++) {
        parse_levels(&clusters[n], board.options.levels[n] ?: "");
        clusters[n].change = timer_new_ns(QEMU_CLOCK_VIRTUAL, finish_change, &clusters[n]);
    }
    board_map("spc", base, 0x1000, &ops);
}

void spc_reset(void)
{
    for (Clocking *cluster = clusters; cluster < clusters + CLUSTERS; cluster++) {
        timer_del(cluster->change);
        if (cluster->count != 0) {
            cluster->requested = cluster->count - 1;
            finish_change(cluster);
        }
    }
    status = 0;
}
