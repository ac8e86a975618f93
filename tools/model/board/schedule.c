/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * The order in which cores run under -icount.
 *
 * QEMU's own loop moves to the next core whenever the host interrupts it, and otherwise only every 100 ms. Here a turn
 * is a fixed number of instructions, or ends at WFI, WFE or YIELD, and an interrupted turn carries on. The order then
 * depends on the program alone, and cores interleave finely enough to contend for locks.
 *
 * In modelled time the timing model chooses each turn. Timers then fire only between turns, so that the host's
 * interruptions still change nothing.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "accel/tcg/tcg-accel-ops-icount.h"
#include "accel/tcg/tcg-accel-ops.h"
#include "exec/exec-all.h"
#include "qemu/main-loop.h"
#include "qemu/seqlock.h"
#include "softmmu/timers-state.h"
#include "sysemu/cpu-timers.h"
#include "sysemu/cpus.h"
#include "sysemu/runstate.h"

/* Devices park their timers in the far future. An idle machine waits for input instead of jumping there. */
#define HORIZON_NS (24 * 3600 * NANOSECONDS_PER_SECOND)

static unsigned current;
static int64_t turn_left;
/* The instructions that each core has run, and the board's count when that of the running one was last added to. */
static uint64_t executed[MAX_CORES];
static int64_t counted_up_to;

static int64_t next_deadline(void)
{
    int64_t deadline = qemu_clock_deadline_ns_all(QEMU_CLOCK_VIRTUAL, QEMU_TIMER_ATTR_ALL);

    return deadline < 0 ? HORIZON_NS : MIN(deadline, HORIZON_NS);
}

/* Does what other threads and cores have asked for. Returns whether the machine may run. */
static bool serve_requests(void)
{
    bool running = false, served;
    CPUState *cs;

    do {
        served = false;
        CPU_FOREACH(cs) {
            qatomic_mb_set(&cs->exit_request, false);
            if (cs->stop || !cpu_work_list_empty(cs)) {
                current_cpu = cs;
                qemu_wait_io_event_common(cs);
                served = true;
            }
        }
    } while (served);
    CPU_FOREACH(cs) {
        running |= cpu_can_run(cs);
    }
    /* The main loop takes a while to act on these, and no core may get further meanwhile. */
    return running && !qemu_shutdown_requested_get() && !qemu_reset_requested_get();
}

static bool is_awake(unsigned index)
{
    CPUState *cs = CPU(board.cores[index]);

    /* A debugger may have resumed only some of the cores. */
    return cpu_can_run(cs) && (!cs->halted || cpu_has_work(cs));
}

/* Returns whether any core is awake. */
static bool choose_core(void)
{
    if (turn_left > 0 && is_awake(current)) {
        return true;
    }
    for (unsigned step = 1; step <= board.core_count; step++) {
        if (is_awake((current + step) % board.core_count)) {
            current = (current + step) % board.core_count;
            turn_left = board.options.quantum;
            return true;
        }
    }
    return false;
}

static void count_executed(void)
{
    int64_t count = icount_get_raw();

    executed[current] += count - counted_up_to;
    counted_up_to = count;
}

uint64_t baton_hook_executed(CPUState *cs)
{
    if (cs == current_cpu) {
        count_executed();
    }
    return executed[cs->cpu_index];
}

/* Returns whether the core ran a WFE or YIELD. */
static bool run_current(int64_t limit)
{
    CPUState *cs = CPU(board.cores[current]);
    int64_t before = icount_get_raw();
    int result;

    current_cpu = cs;
    cs->icount_budget = limit;
    cpu_neg(cs)->icount_decr.u16.low = MIN(limit, UINT16_MAX);
    cs->icount_extra = limit - MIN(limit, UINT16_MAX);

    qemu_mutex_unlock_iothread();
    result = tcg_cpus_exec(cs);
    icount_process_data(cs);
    if (result == EXCP_ATOMIC) {
        cpu_exec_step_atomic(cs);
    }
    qemu_mutex_lock_iothread();

    count_executed();
    turn_left = result == EXCP_YIELD || cs->halted ? 0 : turn_left - (icount_get_raw() - before);
    if (result == EXCP_DEBUG) {
        cpu_handle_guest_debug(cs);
    }
    return result == EXCP_YIELD;
}

/* A timer need not wake a core, and the main loop must still get its turn. */
static void give_way(void)
{
    qemu_mutex_unlock_iothread();
    sched_yield();
    qemu_mutex_lock_iothread();
}

static void skip_time(int64_t ns)
{
    seqlock_write_lock(&timers_state.vm_clock_seqlock, &timers_state.vm_clock_lock);
    qatomic_set_i64(&timers_state.qemu_icount_bias, timers_state.qemu_icount_bias + ns);
    seqlock_write_unlock(&timers_state.vm_clock_seqlock, &timers_state.vm_clock_lock);
    give_way();
}

/* The next two each take one step, and return false if there is nothing to do until the host does something. */
static bool step_counted(void)
{
    int64_t deadline = next_deadline();

    if (deadline == 0) {
        icount_handle_deadline();
    } else if (choose_core()) {
        run_current(MIN(turn_left, icount_round(deadline)));
    } else if (deadline < HORIZON_NS) {
        skip_time(deadline);
    } else {
        return false;
    }
    return true;
}

static bool step_timed(void)
{
    int64_t deadline;
    uint32_t awake = 0;
    Core *core = board.cores[current];

    if (turn_left > 0 && is_awake(current)) {
        bool yielded = run_current(turn_left);

        if (turn_left <= 0 || timing_turn_is_over()) {
            turn_left = 0;
            timing_end_turn(core, yielded);
        }
        return true;
    }
    deadline = next_deadline();
    if (deadline == 0) {
        icount_handle_deadline();
        return true;
    }
    for (unsigned index = 0; index < board.core_count; index++) {
        awake |= is_awake(index) << core_slot(board.cores[index]);
    }
    if (!awake && deadline == HORIZON_NS) {
        return false;
    }
    core = timing_start_turn(awake, deadline, &turn_left);
    if (core) {
        current = CPU(core)->cpu_index;
    } else if (!awake) {
        give_way();
    }
    return true;
}

void baton_schedule(void)
{
    bool (*step)(void) = baton_is_timed() ? step_timed : step_counted;

    for (;;) {
        if (!serve_requests() || !step()) {
            qemu_cond_wait_iothread(first_cpu->halt_cond);
        }
    }
}
