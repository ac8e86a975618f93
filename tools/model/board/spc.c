/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The serial power controller, which sets each cluster's frequency. The request and status registers are where TC2 has
 * them; the table of ratings is this board's own. A level changes a core's speed only in modelled time.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "qemu/cutils.h"
#include "qemu/timer.h"

enum { REQUESTED_BIG = 0xb00, REQUESTED_LITTLE = 0xb08, STATUS = 0xb18 };
enum { IN_FORCE = 4, STATUS_DONE = 1 << 0, STATUS_ERROR = 1 << 1, STATUS_BITS = 4 };
/* A rating is the MHz, the capacity, and the power of a busy core and of the busy cluster. */
enum { MAX_LEVELS = 24, RATING_WORDS = 4, RATING_BYTES = 4 * RATING_WORDS };
/* One table has the first few levels of each cluster in turn, and the next has the rest. */
enum { FIRST_RATINGS = 0xc00, FIRST_LEVELS = 8, LATER_RATINGS = 0xd00, LATER_LEVELS = MAX_LEVELS - FIRST_LEVELS };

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

/* The word at `offset` in a table that has `count` levels of each cluster, from `first`. */
static uint32_t rating_word(hwaddr offset, unsigned first, unsigned count)
{
    const unsigned words = count * RATING_WORDS;

    return clusters[offset / 4 / words].ratings[first * RATING_WORDS + offset / 4 % words];
}

static uint64_t spc_read(void *opaque, hwaddr offset, unsigned size)
{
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
    case FIRST_RATINGS ... FIRST_RATINGS + CLUSTERS * FIRST_LEVELS * RATING_BYTES - 1:
        return rating_word(offset - FIRST_RATINGS, 0, FIRST_LEVELS);
    case LATER_RATINGS ... LATER_RATINGS + CLUSTERS * LATER_LEVELS * RATING_BYTES - 1:
        return rating_word(offset - LATER_RATINGS, FIRST_LEVELS, LATER_LEVELS);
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
