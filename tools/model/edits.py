# SPDX-License-Identifier: GPL-2.0-or-later
"""Every change to QEMU's own files. Most are one call to a hook in board/hooks.h.

An edit names a function and a short anchor in it, not line numbers and context, so it survives the 7.2 point releases.
"""

from collections import namedtuple

Edit = namedtuple("Edit", "path function anchor replacement")


def before(path, function, anchor, text):
    return Edit(path, function, anchor, f"{text}\n{anchor}")


def after(path, function, anchor, text):
    return Edit(path, function, anchor, f"{anchor}\n{text}")


def first(path, function, text):
    return after(path, function, ")\n{", text)


def include(path, header):
    return after(path, None, '#include "qemu/osdep.h"', f'#include "hw/arm/baton/{header}"')


CPU = "target/arm/cpu.c"
CPUTLB = "accel/tcg/cputlb.c"
DEBUG = "target/arm/debug_helper.c"
HELPER = "target/arm/helper.c"
ICOUNT = "softmmu/icount.c"
JUMP_CACHE = "accel/tcg/tb-jmp-cache.h"
OP_HELPER = "target/arm/op_helper.c"
PTW = "target/arm/ptw.c"
ROUND_ROBIN = "accel/tcg/tcg-accel-ops-rr.c"
TRANSLATE = "target/arm/translate.c"

ADDRESS = "TCGv addr = gen_aa32_addr(s, a32, opc);"
EXCLUSIVE_ADDRESS = "taddr = gen_aa32_addr(s, addr, opc);"
SINGLE_THREADED = "!(tb_cflags(s->base.tb) & CF_PARALLEL)"
SPECIAL_REGISTERS = "switch (ri->type & ARM_CP_SPECIAL_MASK)"
IS_GUEST_SCTLR = "raw_ptr(env, ri) == &env->cp15.sctlr_ns"
FLUSH_ALL = "tlb_flush(CPU(cpu));"
FLUSH_GUEST = "tlb_flush_by_mmuidx(CPU(cpu), alle1_tlbmask(env));"
TAKE_EXCEPTION = "take_aarch32_exception(env, new_mode, mask, offset, addr);"
TAKE_ANOTHER = "arm_cpu_do_interrupt_aarch32(cs);"
RETURN_IF_PMU_OFF = "if (!(cpu->env.cp15.c9_pmcr & PMCRE) && !(cpu->env.cp15.mdcr_el2 & MDCR_HPME)) { return; }"
IF_COUNTED = "if (icount_enabled() && !baton_is_timed()) { return %s; }"
LOOK_EARLY = "if (baton_is_timed()) { return %s / 16 + 1000; }"
NOTE_LONG_DESCRIPTOR = "baton_hook_leaf(regime_is_stage2(mmu_idx), ctz64(page_size), !extract64(attrs, 11, 1));"
LACKS_EVENT = "!event_supported(event) && !baton_hook_event(env_cpu(env), event, &(uint64_t){0})"
CLEAR_USED_JUMPS = """
    for (int word = 0; word < ARRAY_SIZE(jc->used); word++) {
        unsigned long used = qatomic_read(&jc->used[word]);

        /* Only the core itself forgets: it must not skip entries that another thread has yet to clear. */
        if (used && cpu == current_cpu) {
            qatomic_set(&jc->used[word], 0);
        }
        for (; used; used &= used - 1) {
            qatomic_set(&jc->array[word * BITS_PER_LONG + ctzl(used)].tb, NULL);
        }
    }
    return;"""

EDITS = [
    # The board and its hooks.
    before("hw/arm/meson.build", None, "hw_arch +=", "subdir('baton')"),
    after("target/arm/helper.h", None, '#include "helper-mve.h"', '#include "hw/arm/baton/helpers.h"'),
    *(include(path, "hooks.h") for path in (CPU, CPUTLB, HELPER, ICOUNT, OP_HELPER, PTW, ROUND_ROBIN)),
    after(TRANSLATE, None, '#include "exec/gen-icount.h"', '#include "hw/arm/baton/translate.c.inc"'),

    # A distribution's source archive lacks other machines' firmware. Only QEMU's own tests need it.
    *(Edit("meson.build", None, f"subdir('{folder}')", "") for folder in ("pc-bios", "tests")),

    # A hold acts in WFI. WFE can trap, and it and YIELD give way however many threads there are.
    before(OP_HELPER, "HELPER(wfi)", "if (cpu_has_work(cs)) {", "if (!target_el) { baton_hook_wfi(cs); }"),
    first(OP_HELPER, "HELPER(wfe)", "baton_hook_wfe(env_cpu(env));"),
    first(OP_HELPER, "HELPER(yield)", "baton_hook_yield(env_cpu(env));"),
    Edit(TRANSLATE, "trans_WFE", SINGLE_THREADED, "true"),
    Edit(TRANSLATE, "trans_YIELD", SINGLE_THREADED, "true"),
    first(TRANSLATE, "disas_arm_insn", "baton_gen_relax(insn);"),

    # Under -icount the board alone decides which core runs and when time jumps, and power-off is immediate.
    before(ROUND_ROBIN, "rr_cpu_thread_fn", "rr_start_kick_timer();", "if (icount_enabled()) { baton_schedule(); }"),
    first(ICOUNT, "icount_start_warp_timer", "return;"),
    before("softmmu/runstate.c", "qemu_system_shutdown_request", "qemu_notify_event();", "cpu_stop_current();"),

    # With a large CNTVOFF, a deadline that the counter never reaches wraps into the past and fires without end.
    before(HELPER, "gt_recalc_timer", "if (nexttick > INT64_MAX", "if (nexttick <= count) { nexttick = UINT64_MAX; }"),

    # A card may have any size that its CSD can state. Above 1 GiB that takes blocks of 1,024 bytes.
    Edit("hw/sd/sd.c", "sd_realize", "!is_power_of_2(blk_size)", "blk_size % (blk_size > GiB ? 512 * KiB : 256 * KiB)"),
    Edit("hw/sd/sd.c", "sd_set_csd", "size == SDSC_MAX_CAPACITY", "size > GiB"),

    # The OS lock is bit 1, and QEMU tests bit 0.
    first(DEBUG, "arm_generate_debug_exceptions", "if (env->cp15.oslsr_el1 & 2) { return false; }"),

    # Monitor mode is PL1, so an ordinary breakpoint or watchpoint matches there. QEMU asks for DBGBCR.HMC.
    before(DEBUG, "bp_wp_matches", "switch (access_el) {", "if (access_el == 3) { access_el = 1; }"),

    # An instruction that may trap stores the IT state first. QEMU leaves it there, and if the IT block then ends, the
    # next translated block starts with it, and skips instructions that have no condition.
    first(TRANSLATE, "gen_set_condexec", "baton_stored_it_state = s->condexec_mask;"),
    before(TRANSLATE, "thumb_tr_translate_insn", "if (is_16bit) {", "baton_stored_it_state = false;"),
    before(TRANSLATE, "thumb_tr_translate_insn", "arm_post_translate_insn(dc);", "baton_gen_clear_it_state(dc);"),

    # DBGDSCR.INTdis, and vector catch on an SMC.
    first(CPU, "arm_cpu_exec_interrupt", "if (baton_hook_interrupts_disabled(cs)) { return false; }"),
    after(HELPER, "arm_cpu_do_interrupt_aarch32", TAKE_EXCEPTION, f"if (baton_hook_vector_catch(cs)) {{ {TAKE_ANOTHER} }}"),

    # Secure PL0 follows the secure SCTLR, and QEMU gives it the non-secure one.
    first(HELPER, "arm_sctlr", "if (el == 0 && arm_is_secure_below_el3(env)) { el = 3; }"),

    # A broadcast TLB invalidation leaves out the cores that are off, and completes at the next DSB. A DMB has no `a`.
    Edit(CPUTLB, "flush_all_helper", "cpu != src", "cpu != src && baton_hook_has_tlb(cpu)"),
    first(CPUTLB, "tlb_flush_page_all_cpus_synced", "if (baton_hook_defer_broadcast(src, addr)) { return; }"),
    before(TRANSLATE, "trans_DSB", "tcg_gen_mb(", "if (a) { baton_gen_dsb(); }"),

    # A debugger is given the first core's list of system registers, and the other type of core has another order.
    Edit("target/arm/gdbstub.c", "arm_gdb_get_sysreg", "cpu->dyn_sysreg_xml", "ARM_CPU(first_cpu)->dyn_sysreg_xml"),

    # The meter.
    after(TRANSLATE, "arm_tr_insn_start", "dc->insn_start = tcg_last_op();", "baton_gen_instruction(dc);"),
    before(TRANSLATE, "trans_DSB", "tcg_gen_mb(", "baton_gen_count(EVENT_BARRIER);"),
    before(TRANSLATE, "trans_ISB", "return true;", "baton_gen_count(EVENT_BARRIER);"),
    first(CPU, "arm_restore_state_to_opc", "baton_hook_abandon(cs);"),
    before(CPUTLB, "io_readx", "r = memory_region_dispatch_read(", "baton_hook_device(cpu);"),
    before(CPUTLB, "io_writex", "r = memory_region_dispatch_write(", "baton_hook_device(cpu);"),

    # The cache model: data accesses, maintenance, and the attributes in short descriptors, which QEMU ignores.
    *(
        after(TRANSLATE, f"gen_aa32_{kind}_internal_i{bits}", ADDRESS, f"baton_gen_access(addr, index, opc, {store});")
        for kind, store in (("ld", "false"), ("st", "true"))
        for bits in (32, 64)
    ),
    after(TRANSLATE, "gen_load_exclusive", EXCLUSIVE_ADDRESS, "baton_gen_access(taddr, get_mem_index(s), opc, false);"),
    after(TRANSLATE, "gen_store_exclusive", EXCLUSIVE_ADDRESS, "baton_gen_access(taddr, get_mem_index(s), opc, true);"),
    before(TRANSLATE, "do_coproc_insn", SPECIAL_REGISTERS, "baton_gen_cp15(s, ri, isread, rt);"),
    before(
        PTW,
        "get_phys_addr_v6",
        "result->f.phys_addr = phys_addr;",
        "baton_hook_short_descriptor(env_cpu(env), regime_el(env, mmu_idx), desc, result);",
    ),

    # It is told of each block of instructions too, whose size is known when it has been translated.
    first(TRANSLATE, "arm_tr_tb_stop", "baton_end_block(dcbase);"),

    # Errata: one workaround needs a read of a device, and one erratum garbles the HSR.
    before(CPUTLB, "io_readx", "r = memory_region_dispatch_read(", "baton_hook_device_read(cpu);"),
    first(HELPER, "arm_cpu_do_interrupt_aarch32_hyp", "baton_hook_enter_hyp(cs);"),

    # Modelled time: the virtual clock and the PMU follow it, a chain of loads waits for L1, and the guest marks windows.
    first(ICOUNT, "icount_get", "if (baton_is_timed()) { return baton_hook_now(); }"),
    first(HELPER, "cycles_get_count", "if (baton_is_timed()) { return baton_hook_cycles(env_cpu(env)); }"),
    first(HELPER, "instructions_get_count", "if (baton_is_timed()) { return baton_hook_instructions(env_cpu(env)); }"),
    *(before(TRANSLATE, f"op_load_{form}", "disas_set_da_iss(", "baton_gen_load(a->rn, a->rt);") for form in ("ri", "rr")),
    first(TRANSLATE, "disas_arm_insn", "baton_gen_hint(insn);"),

    # The detailed model is told of each instruction, and of the size of each page and whether it is global.
    *(after(TRANSLATE, f"{isa}_tr_translate_insn", "dc->insn = insn;", "baton_gen_encoding(dc);") for isa in ("arm", "thumb")),
    before(PTW, "get_phys_addr_lpae", "result->f.phys_addr = descaddr;", NOTE_LONG_DESCRIPTOR),

    # The PMU has the events that a timing model knows. Their overflows are looked for as those of cycles are.
    after(HELPER, "pmevcntr_op_start", "uint64_t count = 0;", "baton_hook_event(env_cpu(env), event, &count);"),
    after(HELPER, "pmevtyper_write", "uint64_t count = 0;", "baton_hook_event(env_cpu(env), new_event, &count);"),
    Edit(HELPER, "pmu_counter_enabled", "!event_supported(event)", LACKS_EVENT),
    Edit(HELPER, "pmevcntr_op_finish", "supported_event_map[event]", "supported_event_map[event_supported(event) ? event : 0x11]"),

    # Under -icount the PMU counts what its own core has run. QEMU adds the other cores' turns.
    first(HELPER, "cycles_get_count", IF_COUNTED % "icount_to_ns(baton_hook_executed(env_cpu(env)))"),
    first(HELPER, "instructions_get_count", IF_COUNTED % "baton_hook_executed(env_cpu(env))"),

    # Neither kind of count passes at a fixed rate. The PMU looks for an overflow early, and then again.
    first(HELPER, "cycles_ns_per", IF_COUNTED % "MAX(cycles, 1000)"),
    first(HELPER, "instructions_ns_per", IF_COUNTED % "MAX(icount_to_ns(icount), 1000)"),
    first(HELPER, "cycles_ns_per", LOOK_EARLY % "cycles"),
    first(HELPER, "instructions_ns_per", LOOK_EARLY % "icount"),

    # ARMv7 invalidates by virtual address only, so the stage-1 size alone says what an invalidation must cover.
    # Taking the size of a stage-2 block instead turns each of the guest's invalidations into a full flush.
    Edit(PTW, "get_phys_addr_twostage", "result->f.lg_page_size < s1_lgpgsz", "true"),

    # This count can wrap below zero, which grows the TLB to its limit and makes every flush clear megabytes.
    first(CPUTLB, "tlb_n_used_entries_dec", "if (env_tlb(env)->d[mmu_idx].n_used_entries == 0) { return; }"),

    # Every service call changes HCR and the guest's SCTLR twice. Neither affects HYP's own translations.
    Edit(HELPER, "do_hcr_write", FLUSH_ALL, FLUSH_GUEST),
    before(HELPER, "sctlr_write", FLUSH_ALL, f"if ({IS_GUEST_SCTLR}) {{ {FLUSH_GUEST} return; }}"),

    # Each of those flushes also clears a 64 KiB table of jumps. Keep a bitmap, and clear only the entries in use.
    after(JUMP_CACHE, None, "} array[TB_JMP_CACHE_SIZE];", "unsigned long used[TB_JMP_CACHE_SIZE / BITS_PER_LONG];"),
    before(JUMP_CACHE, "tb_jmp_cache_set", "#else", "set_bit(hash, jc->used);"),
    before("accel/tcg/translate-all.c", "tcg_flush_jmp_cache", "for (int i = 0;", CLEAR_USED_JUMPS),

    # Baton always traps c15, which must not slow Linux's many reads of its thread registers.
    before(TRANSLATE, "do_coproc_insn", "gen_helper_access_check_cp_reg(", "TCGLabel *allowed = baton_gen_hstr_test(ri);"),
    after(TRANSLATE, "do_coproc_insn", "tcg_constant_i32(isread));", "if (allowed) { gen_set_label(allowed); }"),

    # A PMU that is off has nothing to do at an exception.
    *(first(HELPER, f"pmu_{when}_el_change", RETURN_IF_PMU_OFF) for when in ("pre", "post")),
]
