/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The JSON report, written however the emulator exits short of being killed outright. */
#include "qemu/osdep.h"
#include "baton.h"
#include "qemu/lockable.h"
#include "qemu/notify.h"
#include "sysemu/sysemu.h"

/* One fault tends to repeat by the thousand, so only the first few of each kind are listed. */
enum { REPORT_VERSION = 1, LISTED_PER_KIND = 16 };

static FILE *file;
static QemuMutex lock;
static GString *listed;
static GHashTable *counts_by_kind;
static uint64_t violation_count;

void report_violation(const Core *core, const char *kind, uint64_t address, uint32_t pc, const char *text)
{
    QEMU_LOCK_GUARD(&lock);
    size_t count = GPOINTER_TO_SIZE(g_hash_table_lookup(counts_by_kind, kind));

    violation_count++;
    if (count < LISTED_PER_KIND) {
        g_hash_table_insert(counts_by_kind, g_strdup(kind), GSIZE_TO_POINTER(count + 1));
        g_string_append_printf(listed,
                               "%s\n{\"kind\":\"%s\",\"core\":%u,\"address\":%" PRIu64 ",\"pc\":%u,\"text\":\"%s\"}",
                               listed->len ? "," : "", kind, core_mpidr(core), address, pc, text);
    }
}

static void write_report(void)
{
    QEMU_LOCK_GUARD(&lock);

    fprintf(file, "{\"version\":%d,\"cores\":[", REPORT_VERSION);
    FOR_EACH_CORE(core) {
        fprintf(file, "%s\n{\"mpidr\":%u,\"midr\":%" PRIu64 ",\"resets\":%" PRIu64, core == board.cores[0] ? "" : ",",
                core_mpidr(core), core->cpu.midr, core->resets);
        meter_report(file, core);
        caches_report(file, core);
        fputc('}', file);
    }
    fprintf(file, "],\n\"violations\":[%s],\n\"violation_count\":%" PRIu64, listed->str, violation_count);
    timing_report(file);
    fputs("}\n", file);
}

static void finish(Notifier *notifier, void *unused)
{
    if (file) {
        write_report();
        board_close_file(file, board.options.report);
    }
    meter_finish();
    trace_finish();
}

void report_create(void)
{
    static Notifier at_exit = { .notify = finish };

    qemu_mutex_init(&lock);
    listed = g_string_new(NULL);
    counts_by_kind = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    if (board.options.report) {
        file = board_create_file(board.options.report);
    }
    qemu_add_exit_notifier(&at_exit);
}
