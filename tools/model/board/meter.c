/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Counts of instructions, barriers, CP15 writes and device accesses for each core and level, and a log of all of them
 * at chosen moments. A core's own counts are always exact; the other cores' are exact under -icount.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/helper-proto.h"
#include "internals.h"
#include "qemu/cutils.h"

enum { METER_VERSION = 1 };

static const char *const level_names[LEVELS] = { "secure", "hyp", "service", "guest" };
static const char *const columns[] = {
    "secure", "hyp", "service", "guest", "resident", "barriers", "cp15_writes", "device_accesses",
    "guest_barriers", "guest_cp15_writes", "guest_device_accesses", "cycles",
};

static FILE *file;
static uint32_t *marks;
static unsigned mark_count;

static uint8_t vmid(const Core *core)
{
    return core->cpu.env.cp15.vttbr_el2 >> 48;
}

static uint64_t count_at(const Meter *meter, Level level, Event event)
{
    return meter->earlier[level][event] + (meter->level == level ? meter->recent[event] : 0);
}

static uint64_t firmware_count(const Meter *meter, Event event)
{
    return count_at(meter, LEVEL_SECURE, event) + count_at(meter, LEVEL_HYP, event) +
           count_at(meter, LEVEL_SERVICE, event);
}

uint64_t meter_total(const Core *core, Event event)
{
    return firmware_count(&core->meter, event) + count_at(&core->meter, LEVEL_GUEST, event);
}

uint64_t meter_instructions(const Core *core)
{
    return meter_total(core, EVENT_INSTRUCTION);
}

uint64_t meter_guest_instructions(const Core *core)
{
    return count_at(&core->meter, LEVEL_GUEST, EVENT_INSTRUCTION);
}

static void read_columns(Core *core, uint64_t *values)
{
    const Meter *meter = &core->meter;

    for (Level level = 0; level < LEVELS; level++) {
        *values++ = count_at(meter, level, EVENT_INSTRUCTION);
    }
    *values++ = meter->resident;
    for (Event event = EVENT_BARRIER; event < EVENTS; event++) {
        *values++ = firmware_count(meter, event);
    }
    for (Event event = EVENT_BARRIER; event < EVENTS; event++) {
        *values++ = count_at(meter, LEVEL_GUEST, event);
    }
    *values = baton_is_timed() ? baton_hook_cycles(CPU(core)) : 0;
}

/* Logs the firmware block that has been running, if one has. A log line in mid-block splits the block. */
static void log_block(Core *core)
{
    Meter *meter = &core->meter;
    uint64_t count = meter->recent[EVENT_INSTRUCTION] - meter->block_start;

    if (board.options.meter_blocks && meter->level != LEVEL_GUEST && count != 0) {
        fprintf(file,
                "{\"event\":\"block\",\"core\":%d,\"level\":\"%s\",\"address\":%u,\"vmid\":%u,"
                "\"instructions\":%" PRIu64 "}\n",
                CPU(core)->cpu_index, level_names[meter->level], meter->block_address, vmid(core), count);
    }
    meter->block_start += count;
}

/* `details` is empty, or more members with a comma before each. */
static void log_event(Core *source, const char *event, const char *details)
{
    log_block(source);
    flockfile(file);
    fprintf(file, "{\"event\":\"%s\",\"core\":%d,\"level\":\"%s\"%s,\"counts\":[", event, CPU(source)->cpu_index,
            level_names[source->meter.level], details);
    FOR_EACH_CORE(core) {
        uint64_t values[ARRAY_SIZE(columns)];

        read_columns(core, values);
        fputs(core == board.cores[0] ? "[" : ",[", file);
        for (unsigned n = 0; n < ARRAY_SIZE(columns); n++) {
            fprintf(file, n ? ",%" PRIu64 : "%" PRIu64, values[n]);
        }
        fputc(']', file);
    }
    fputs("]}\n", file);
    funlockfile(file);
}

static bool logs_events(void)
{
    return file && board.options.meter_events;
}

static void change_level(Core *core, Level level)
{
    Meter *meter = &core->meter;

    log_block(core);
    meter->block_start = 0;
    for (Event event = 0; event < EVENTS; event++) {
        meter->earlier[meter->level][event] += meter->recent[event];
        meter->recent[event] = 0;
    }
    meter->level = level;
}

static Level current_level(CPUARMState *env)
{
    if (arm_is_secure(env)) {
        return LEVEL_SECURE;
    }
    if (arm_current_el(env) == 2) {
        return LEVEL_HYP;
    }
    return env->cp15.hcr_el2 & HCR_TGE ? LEVEL_SERVICE : LEVEL_GUEST;
}

static void log_exit(Core *core)
{
    const CPUARMState *env = &core->cpu.env;
    int exception = CPU(core)->exception_index;
    g_autofree char *details = NULL;

    if (exception == EXCP_IRQ || exception == EXCP_FIQ) {
        details = g_strdup(",\"cause\":\"interrupt\"");
    } else {
        details = g_strdup_printf(",\"cause\":\"trap\",\"hsr\":%u", env->exception.syndrome);
    }
    log_event(core, "exit", details);
}

/* Called after every exception and exception return. */
static void after_exception(ARMCPU *cpu, void *unused)
{
    Core *core = core_of(CPU(cpu));
    Meter *meter = &core->meter;
    Level from = meter->level, to = current_level(&cpu->env);

    core->activity.exceptions++;
    timing_stall(core);
    change_level(core, to);
    if (from == LEVEL_GUEST && to != LEVEL_GUEST) {
        meter->ran_guest = true;
        meter->firmware_at_exit = firmware_count(meter, EVENT_INSTRUCTION);
        if (logs_events()) {
            log_exit(core);
        }
    } else if (from != LEVEL_GUEST && to == LEVEL_GUEST) {
        meter->resident += meter->ran_guest ? firmware_count(meter, EVENT_INSTRUCTION) - meter->firmware_at_exit : 0;
        if (logs_events()) {
            log_event(core, "entry", "");
        }
    }
}

void meter_power(Core *core, bool on)
{
    change_level(core, LEVEL_SECURE);
    core->meter.ran_guest = false;
    if (logs_events()) {
        log_event(core, on ? "on" : "off", "");
    }
}

void meter_tube(Core *core, const char *message)
{
    if (logs_events()) {
        g_autofree char *details = g_strdup_printf(",\"message\":\"%s\"", message);

        log_event(core, "tube", details);
    }
}

void baton_hook_abandon(CPUState *cs)
{
    core_of(cs)->meter.recent[EVENT_INSTRUCTION] -= board.counting;
}

void baton_hook_device(CPUState *cs)
{
    core_of(cs)->meter.recent[EVENT_DEVICE]++;
    timing_stall(core_of(cs));
    timing_observe(core_of(cs));
}

/* Translated code serves every mapping of its page, so only the offset in the page is known when it is made. */
bool meter_may_mark(uint32_t address)
{
    for (unsigned n = 0; n < mark_count; n++) {
        if (((marks[n] ^ address) & ~TARGET_PAGE_MASK) == 0) {
            return true;
        }
    }
    return false;
}

void HELPER(baton_mark)(CPUARMState *env, uint32_t offset)
{
    uint32_t address = (env->regs[15] & TARGET_PAGE_MASK) | offset;

    for (unsigned n = 0; n < mark_count; n++) {
        if (marks[n] == address) {
            g_autofree char *details = g_strdup_printf(",\"address\":%u,\"vmid\":%u,\"r0\":%u,\"r1\":%u", address,
                                                       vmid(core_of_env(env)), env->regs[0], env->regs[1]);

            log_event(core_of_env(env), "mark", details);
            return;
        }
    }
}

void HELPER(baton_block)(CPUARMState *env)
{
    Core *core = core_of_env(env);

    log_block(core);
    core->meter.block_address = env->regs[15];
}

void meter_report(FILE *report, Core *core)
{
    uint64_t values[ARRAY_SIZE(columns)];

    if (board.counting) {
        read_columns(core, values);
        for (unsigned n = 0; n < ARRAY_SIZE(columns); n++) {
            fprintf(report, "%s\"%s\":%" PRIu64, n ? "," : ",\"meter\":{", columns[n], values[n]);
        }
        fputc('}', report);
    }
}

static void parse_marks(const char *text)
{
    g_auto(GStrv) words = g_strsplit(text, ":", 0);

    mark_count = g_strv_length(words);
    marks = g_new(uint32_t, mark_count);
    for (unsigned n = 0; n < mark_count; n++) {
        if (qemu_strtoui(words[n], NULL, 0, &marks[n]) != 0) {
            board_fail("marks: '%s' is not an address", words[n]);
        }
        /* The symbol of a Thumb function has bit 0 set. */
        marks[n] &= ~1;
    }
}

static void log_header(void)
{
    fprintf(file, "{\"version\":%d,\"cores\":[", METER_VERSION);
    FOR_EACH_CORE(core) {
        fprintf(file, core == board.cores[0] ? "%u" : ",%u", core_mpidr(core));
    }
    for (unsigned n = 0; n < ARRAY_SIZE(columns); n++) {
        fprintf(file, "%s\"%s\"", n ? "," : "],\"columns\":[", columns[n]);
    }
    fputs("]}\n", file);
}

void meter_create(void)
{
    const Options *options = &board.options;

    if (options->meter) {
        parse_marks(options->marks ?: "");
        file = board_create_file(options->meter);
        log_header();
    } else if (options->marks || options->meter_events || options->meter_blocks) {
        board_fail("marks, meter-events and meter-blocks need meter=FILE");
    }
    board.counting = options->meter || options->trace || options->cache_model || options->revision;
    if (board.counting) {
        FOR_EACH_CORE(core) {
            arm_register_el_change_hook(&core->cpu, after_exception, NULL);
        }
    }
}

void meter_finish(void)
{
    if (file) {
        log_event(board.cores[0], "end", "");
        board_close_file(g_steal_pointer(&file), board.options.meter);
    }
}
