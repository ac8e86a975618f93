/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What QEMU's own files call. edits.py lists the call sites. */
#ifndef BATON_HOOKS_H
#define BATON_HOOKS_H

struct GetPhysAddrResult;

/* An untrapped WFI. Does not return if the core is held. */
void baton_hook_wfi(CPUState *cs);
/* A WFE. Does not return if it traps. */
void baton_hook_wfe(CPUState *cs);
/* A WFE or YIELD. Returns only if all cores share one thread. */
void baton_hook_yield(CPUState *cs);
/* Whether the debug unit keeps all interrupts out. */
bool baton_hook_interrupts_disabled(CPUState *cs);
/* An exception has been taken. If the debug unit catches its vector, this sets up the abort that follows. */
bool baton_hook_vector_catch(CPUState *cs);
/* An instruction that had started will fault or start again. */
void baton_hook_abandon(CPUState *cs);
/* A load or store has reached a device. */
void baton_hook_device(CPUState *cs);
/* It is a load. */
void baton_hook_device_read(CPUState *cs);
/* An exception is about to be taken to HYP mode, with the syndrome that is in the core's state. */
void baton_hook_enter_hyp(CPUState *cs);
/* Fills in the memory attributes that a section or page descriptor gives. */
void baton_hook_short_descriptor(CPUState *cs, int el, uint32_t descriptor, struct GetPhysAddrResult *result);
/* Whether the run is in modelled time. If so, the next three give the virtual clock and the PMU's two counts. */
bool baton_is_timed(void);
int64_t baton_hook_now(void);
uint64_t baton_hook_cycles(CPUState *cs);
uint64_t baton_hook_instructions(CPUState *cs);
/* Under -icount, the instructions that this core has run. */
uint64_t baton_hook_executed(CPUState *cs);
/* Gives the count of one of the PMU's events that QEMU lacks, and returns whether there is one. */
bool baton_hook_event(CPUState *cs, unsigned number, uint64_t *count);
/* A walk has found the descriptor of a page or a block, whose size is so many bits. */
void baton_hook_leaf(bool is_stage2, unsigned page_bits, bool is_global);
/* Whether a TLB invalidation concerns this core. One that is off starts with an empty TLB. */
bool baton_hook_has_tlb(CPUState *cs);
/* An invalidation of one page on every core. Returns whether the board has taken it over. */
bool baton_hook_defer_broadcast(CPUState *cs, uint32_t page);
/* Runs all cores in turn, for ever. */
G_NORETURN void baton_schedule(void);

#endif
