/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Modelled time. The board only counts what each core does. The prices, the clocks and the energy are in tools/timing,
 * and tools/cache-model/src/timing_ffi.rs defines this interface.
 *
 * All cores share one thread, and only that thread calls the model while the machine runs.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"
#include "qemu/cutils.h"
#include "sysemu/cpu-timers.h"

enum { INTERFACE_VERSION = 2 };
/*
 * A turn ends after this many misses, device accesses and exceptions, so that it stays a few microseconds long. The
 * detailed model knows the time as it goes, and ends a turn by that.
 */
enum { STALLS_IN_A_TURN = 16 };

typedef struct {
    uint32_t slot;
    uint64_t instructions;
} Turn;

typedef void Sink(const char *text);
typedef bool Walk(uint32_t slot, uint32_t address, bool is_fetch, Page *page);

static const struct {
    uint32_t version;
    void *(*create)(const char *profile, double assumed, const uint8_t cores[CLUSTERS],
                    const uint32_t ccsidr[CLUSTERS][3], Walk *walk, Sink *complain);
    uint64_t (*now)(void *timing);
    Turn (*next_turn)(void *timing, uint32_t awake, uint64_t deadline);
    void (*charge)(void *timing, uint32_t slot, const Activity *activity);
    void (*observe)(void *timing, uint32_t slot);
    uint64_t (*cycles)(void *timing, uint32_t slot);
    void (*pause)(void *timing, uint32_t slot, bool for_interrupt);
    void (*core_power)(void *timing, uint32_t slot, bool on);
    void (*cluster_off)(void *timing, uint32_t cluster);
    void (*set_level)(void *timing, uint32_t cluster, uint32_t level);
    void (*window)(void *timing, bool open, uint32_t first, uint32_t second);
    void (*report)(void *timing, Sink *write);
} *model;

static void *timing;
/* The board's time in nanoseconds, where other threads can read it. */
static int64_t now;
static unsigned stalls_left;
static FILE *report_file;

static void publish(void)
{
    qatomic_set_i64(&now, model->now(timing));
}

/* The meter's count of `event` since the last call. */
static uint64_t take(Core *core, Event event)
{
    uint64_t total = meter_total(core, event), fresh = total - core->charged[event];

    core->charged[event] = total;
    return fresh;
}

static void charge(Core *core)
{
    Activity *activity = &core->activity;
    uint64_t guest = meter_guest_instructions(core);

    pipeline_catch_up(core);
    /* An instruction that was charged as it started may since have been abandoned. It is not charged twice. */
    if (meter_total(core, EVENT_INSTRUCTION) > core->charged[EVENT_INSTRUCTION]) {
        activity->instructions = take(core, EVENT_INSTRUCTION);
    }
    activity->guest_instructions = guest > core->charged_guest ? guest - core->charged_guest : 0;
    core->charged_guest = guest;
    activity->device_accesses = take(core, EVENT_DEVICE);
    activity->barriers = take(core, EVENT_BARRIER);
    activity->cp15_writes = take(core, EVENT_CP15_WRITE);
    model->charge(timing, core_slot(core), activity);
    *activity = (Activity){};
}

void timing_observe(Core *core)
{
    if (timing) {
        charge(core);
        model->observe(timing, core_slot(core));
        publish();
    }
}

void timing_cut_turn(Core *core)
{
    stalls_left = 0;
    cpu_exit(CPU(core));
}

void timing_stall(Core *core)
{
    if (timing && !board.following && stalls_left != 0 && --stalls_left == 0) {
        timing_cut_turn(core);
    }
}

Core *timing_start_turn(uint32_t awake, int64_t deadline, int64_t *instructions)
{
    Turn turn = model->next_turn(timing, awake, now + deadline);

    publish();
    stalls_left = STALLS_IN_A_TURN;
    *instructions = MIN(turn.instructions, board.options.quantum);
    return turn.instructions ? core_in_slot(turn.slot) : NULL;
}

bool timing_turn_is_over(void)
{
    return stalls_left == 0;
}

void timing_end_turn(Core *core, bool yielded)
{
    charge(core);
    if (CPU(core)->halted || yielded) {
        model->pause(timing, core_slot(core), CPU(core)->halted);
        publish();
    }
}

void timing_core_power(Core *core, bool on)
{
    if (timing) {
        charge(core);
        model->core_power(timing, core_slot(core), on);
        publish();
    }
}

void timing_cluster_off(unsigned cluster)
{
    if (timing) {
        model->cluster_off(timing, cluster);
    }
}

void timing_set_level(unsigned cluster, unsigned level)
{
    if (timing) {
        model->set_level(timing, cluster, level);
    }
}

bool baton_is_timed(void)
{
    return timing != NULL;
}

int64_t baton_hook_now(void)
{
    if (current_cpu && current_cpu->running) {
        timing_observe(core_of(current_cpu));
    }
    return qatomic_read_i64(&now);
}

uint64_t baton_hook_cycles(CPUState *cs)
{
    charge(core_of(cs));
    return model->cycles(timing, core_slot(core_of(cs)));
}

uint64_t baton_hook_instructions(CPUState *cs)
{
    return meter_instructions(core_of(cs));
}

/* The guest's marks: DBG #1 opens a window, DBG #0 closes it, and DBG #2 only ends a fast-forward. */
void HELPER(baton_window)(CPUARMState *env, uint32_t option)
{
    caches_start();
    timing_observe(core_of_env(env));
    if (option != MARK_WARM_UP) {
        model->window(timing, option == MARK_OPEN, env->regs[0], env->regs[1]);
    }
}

static void complain(const char *text)
{
    board_fail("%s: %s", board.options.timing, text);
}

void timing_create(void)
{
    const Options *options = &board.options;
    const uint8_t cores[CLUSTERS] = { options->cores[0], options->cores[1] };
    uint32_t ccsidr[CLUSTERS][3];
    double assumed;

    if (!options->timing) {
        if (options->fast_forward || options->assumed || !options->coherency) {
            board_fail("coherency=0, fast-forward and assumed need timing=FILE");
        }
        return;
    }
    if (!icount_enabled() || !options->cache_model) {
        board_fail("timing needs -icount and cache-model=FILE");
    }
    if (qemu_strtod_finite(options->assumed ?: "1", NULL, &assumed) != 0 || assumed <= 0) {
        board_fail("assumed: '%s' is not a positive number", options->assumed);
    }
    model = caches_interface("BATON_TIMING_MODEL", INTERFACE_VERSION);
    caches_describe(ccsidr);
    timing = model->create(options->timing, assumed, cores, ccsidr, pipeline_walk, complain);
    pipeline_create(timing);
    if (!options->coherency && !pipeline_is_modelled()) {
        board_fail("coherency=0 needs a timing profile of version 2");
    }
}

static void write_report(const char *text)
{
    fputs(text, report_file);
}

void timing_report(FILE *file)
{
    if (timing) {
        report_file = file;
        model->report(timing, write_report);
    }
}
