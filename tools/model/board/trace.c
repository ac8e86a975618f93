/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The TUBEs, and the trace file in the text format of ARM's GenericTrace plugin. */
#include "qemu/osdep.h"
#include "baton.h"
#include "qemu/timer.h"

enum { TUBES = 4, TUBE_STRIDE = 0x20, TUBE_CHARACTER = 0x18, MESSAGE_SIZE = 256 };
/* PERFORMANCE lines are at least this many instructions apart. The count is looked at once per as many ticks. */
enum { PERFORMANCE_INTERVAL = 1000000 };

typedef struct {
    uint8_t data[TUBE_CHARACTER];
    char message[MESSAGE_SIZE];
    unsigned length;
} Tube;

static Tube tubes[MAX_CORES][TUBES];
static FILE *file;
static uint32_t sequence;
static QEMUTimer *performance_timer;

static void emit(Core *core, unsigned index, const Tube *tube)
{
    static const char *const suffixes[TUBES] = { "", "1", "2", "3" };

    if (file) {
        fprintf(file,
                "sw_trace_event%s: sequence_id=0x%08x cluster_and_cpu_id=0x%04x data0=0x%016" PRIx64
                " data1=0x%016" PRIx64 " data2=0x%016" PRIx64 " message=\"%s\":%u\n",
                suffixes[index], sequence++, core_mpidr(core) & 0xffff, ldq_le_p(tube->data),
                ldq_le_p(tube->data + 8), ldq_le_p(tube->data + 16), tube->message, tube->length + 1);
    }
    meter_tube(core, tube->message);
}

static void put_character(Core *core, unsigned index, Tube *tube, char character)
{
    if (character == '\0') {
        tube->message[tube->length] = '\0';
        emit(core, index, tube);
        tube->length = 0;
    } else if (tube->length < MESSAGE_SIZE - 1) {
        /* The format has no escapes, and a message must not be able to forge a line. */
        bool plain = g_ascii_isprint(character) && character != '"' && character != '\\';

        tube->message[tube->length++] = plain ? character : '?';
    }
}

static void tubes_write(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
    unsigned index = offset / TUBE_STRIDE, field = offset % TUBE_STRIDE;
    Tube *tube;

    if (index >= TUBES || !current_cpu) {
        return;
    }
    tube = &tubes[current_cpu->cpu_index][index];
    if (field + size <= TUBE_CHARACTER) {
        stn_le_p(tube->data + field, size, value);
    } else if (field == TUBE_CHARACTER) {
        put_character(core_of(current_cpu), index, tube, value);
    }
}

static uint64_t tubes_read(void *opaque, hwaddr offset, unsigned size)
{
    return 0;
}

void trace_snoop_hit(unsigned cluster, uint64_t address, bool secure)
{
    if (file) {
        fprintf(file, "read_for_%u_came_from_snoop: Bus address=0x%016" PRIx64 " Is non secure=%c\n", cci_port(cluster),
                address, secure ? 'N' : 'Y');
    }
}

/* The rate is per second of the board's own clock, so under -icount it repeats exactly. */
static void log_performance(void *unused)
{
    static uint64_t logged;
    static int64_t logged_at;
    int64_t now = qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL);
    uint64_t total = 0;

    FOR_EACH_CORE(core) {
        total += meter_instructions(core);
    }
    if (total >= logged + PERFORMANCE_INTERVAL) {
        fprintf(file, "PERFORMANCE: %.1f MIPS (Inst:%" PRIu64 ")\n", 1e3 * (total - logged) / (now - logged_at), total);
        logged = total;
        logged_at = now;
    }
    timer_mod(performance_timer, now + PERFORMANCE_INTERVAL * TICK_NS);
}

void trace_create(hwaddr base)
{
    static const MemoryRegionOps ops = { .read = tubes_read, .write = tubes_write, .endianness = DEVICE_LITTLE_ENDIAN };

    board_map("tubes", base, 0x1000, &ops);
    if (board.options.trace) {
        file = board_create_file(board.options.trace);
        performance_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, log_performance, NULL);
        log_performance(NULL);
    }
}

void trace_finish(void)
{
    if (file) {
        board_close_file(g_steal_pointer(&file), board.options.trace);
    }
}
