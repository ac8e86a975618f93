/* SPDX-License-Identifier: GPL-2.0-or-later */
/* What the translator adds for the meter, the cache model and modelled time. With all off it adds nothing. */
#include "hw/arm/baton/baton.h"

static void baton_gen_count(Event event)
{
    if (board.counting) {
        size_t offset = CORE_OFFSET(meter.recent) + event * sizeof(uint64_t);
        TCGv_i64 count = tcg_temp_new_i64();

        tcg_gen_ld_i64(count, cpu_env, offset);
        tcg_gen_addi_i64(count, count, 1);
        tcg_gen_st_i64(count, cpu_env, offset);
        tcg_temp_free_i64(count);
    }
}

static bool baton_feeds_fetches(void)
{
    return board.caching && board.options.fetches;
}

/* The operation that gives the size of the block that this thread is translating, which is known only at its end. */
static __thread TCGOp *baton_block_size;

static void baton_gen_fetch(void)
{
    TCGv_i32 size = tcg_temp_new_i32();

    tcg_gen_mov_i32(size, tcg_constant_i32(0));
    baton_block_size = tcg_last_op();
    gen_helper_baton_fetch(cpu_env, size);
    tcg_temp_free_i32(size);
}

QEMU_BUILD_BUG_ON(TCG_MAX_INSNS > MAX_BLOCK);

/* What the detailed timing model is to be told of the block that this thread is translating. */
static __thread struct {
    Encoding code[MAX_BLOCK];
    /* The place of the latest instruction, and whether its first address has been noted. */
    unsigned place;
    bool is_noted;
    /* The operation that gives the block's number, which is known only at its end. */
    TCGOp *number;
} baton_block;

static void baton_gen_follow(DisasContext *s)
{
    baton_block.place = s->base.num_insns - 1;
    baton_block.code[baton_block.place] = (Encoding){};
    baton_block.is_noted = false;
    if (baton_block.place == 0) {
        TCGv_i32 number = tcg_temp_new_i32();

        tcg_gen_mov_i32(number, tcg_constant_i32(0));
        baton_block.number = tcg_last_op();
        gen_helper_baton_next_block(cpu_env, number, cpu_R[15]);
        tcg_temp_free_i32(number);
    }
}

static void baton_gen_note(TCGv_i32 address)
{
    tcg_gen_st_i32(address, cpu_env, CORE_OFFSET(trail.addresses) + baton_block.place * sizeof(uint32_t));
}

/* Comes before the instruction's condition is tested. QEMU makes nothing of a PLD, so its address is worked out here. */
static void baton_gen_encoding(DisasContext *s)
{
    Encoding instruction = { s->insn, s->thumb, s->condexec_mask != 0 };
    Preload preload;

    if (!board.following) {
        return;
    }
    baton_block.code[baton_block.place] = instruction;
    if (pipeline_preload(instruction, &preload)) {
        TCGv_i32 address = tcg_temp_new_i32();

        tcg_gen_muli_i32(address, cpu_R[preload.index], preload.scale);
        tcg_gen_add_i32(address, address, cpu_R[preload.base]);
        tcg_gen_addi_i32(address, address, preload.offset);
        baton_gen_note(address);
        tcg_temp_free_i32(address);
    } else if (s->thumb ? instruction.is_in_it_block : s->insn >> 28 < 0xe) {
        baton_gen_note(tcg_constant_i32(0));
    }
}

static void baton_end_block(DisasContextBase *block)
{
    if (baton_block.number) {
        TCGv_i32 number = tcg_constant_i32(pipeline_describe(core_of(tcg_ctx->cpu), baton_block.code, block->num_insns));

        tcg_set_insn_param(g_steal_pointer(&baton_block.number), 1, tcgv_i32_arg(number));
    }
    if (baton_block_size) {
        TCGv_i32 size = tcg_constant_i32(block->pc_next - block->pc_first);

        tcg_set_insn_param(g_steal_pointer(&baton_block_size), 1, tcgv_i32_arg(size));
    }
}

static void baton_gen_instruction(DisasContext *s)
{
    /* Under -icount a device access starts again in a block of its own, by when its mark is in the log. */
    bool repeated = tb_cflags(s->base.tb) & CF_MEMI_ONLY;

    if (board.following) {
        baton_gen_follow(s);
    }
    if (baton_feeds_fetches() && s->base.num_insns == 1) {
        baton_gen_fetch();
    }
    if (board.options.meter_blocks && s->base.num_insns == 1) {
        gen_helper_baton_block(cpu_env);
    }
    if (meter_may_mark(s->base.pc_next) && !repeated) {
        gen_helper_baton_mark(cpu_env, tcg_constant_i32(s->base.pc_next & ~TARGET_PAGE_MASK));
    }
    baton_gen_count(EVENT_INSTRUCTION);
}

static void baton_gen_access(TCGv address, int mmu_index, MemOp operation, bool store)
{
    if (board.following && !baton_block.is_noted) {
        baton_block.is_noted = true;
        baton_gen_note(address);
    }
    if (board.caching) {
        uint32_t access = memop_size(operation) | (store ? ACCESS_STORE : 0) | mmu_index << ACCESS_MMU_INDEX_SHIFT;

        gen_helper_baton_access(cpu_env, address, tcg_constant_i32(access));
    }
}

/* Counts a load that takes its address from the instruction before it, if that was a load too. */
static void baton_gen_load(int rn, int rt)
{
    if (baton_is_timed() && board.caching && !board.following) {
        TCGv_i64 position = tcg_temp_new_i64(), wanted = tcg_temp_new_i64(), value = tcg_temp_new_i64();

        tcg_gen_ld_i64(position, cpu_env, CORE_OFFSET(meter.recent[EVENT_INSTRUCTION]));
        tcg_gen_shli_i64(position, position, 4);
        tcg_gen_addi_i64(wanted, position, rn);
        tcg_gen_ld_i64(value, cpu_env, CORE_OFFSET(last_load));
        tcg_gen_setcond_i64(TCG_COND_EQ, wanted, wanted, value);
        tcg_gen_ld_i64(value, cpu_env, CORE_OFFSET(activity.dependent_loads));
        tcg_gen_add_i64(value, value, wanted);
        tcg_gen_st_i64(value, cpu_env, CORE_OFFSET(activity.dependent_loads));
        tcg_gen_addi_i64(position, position, 16 + rt);
        tcg_gen_st_i64(position, cpu_env, CORE_OFFSET(last_load));
        tcg_temp_free_i64(position);
        tcg_temp_free_i64(wanted);
        tcg_temp_free_i64(value);
    }
}

/* DBG is a hint to a debug system, which a core without one ignores. Only its unconditional ARM form is a mark. */
static void baton_gen_hint(uint32_t instruction)
{
    uint32_t option = instruction - 0xe320f0f0;

    if (baton_is_timed() && option <= MARK_WARM_UP) {
        gen_helper_baton_window(cpu_env, tcg_constant_i32(option));
    }
}

/* With the workaround for erratum 754327, which Debian has on, Linux spins on a DMB and NOPs instead of a YIELD. */
static void baton_gen_relax(uint32_t instruction)
{
    static const uint32_t dmb_ish = 0xf57ff05b, nop = 0xe320f000;
    static __thread uint32_t previous;

    if (previous == dmb_ish && instruction == nop && qemu_tcg_mttcg_enabled()) {
        gen_helper_baton_relax();
    }
    previous = instruction;
}

/* Whether the instruction that this thread is translating has stored the IT state. */
static __thread bool baton_stored_it_state;

/* Within a block the stored state must be zero, because the block's end stores only one that is not. */
static void baton_gen_clear_it_state(DisasContext *s)
{
    if (baton_stored_it_state && s->base.is_jmp != DISAS_NORETURN) {
        store_cpu_field_constant(0, condexec_bits);
    }
}

/* Once HSTR traps any register, QEMU calls a helper to check every one. This jumps to the result if HSTR allows it. */
static TCGLabel *baton_gen_hstr_test(const ARMCPRegInfo *ri)
{
    TCGLabel *allowed = NULL;

    if (!ri->accessfn) {
        TCGv_i32 hstr = load_cpu_offset(offsetoflow32(CPUARMState, cp15.hstr_el2));

        allowed = gen_new_label();
        tcg_gen_andi_i32(hstr, hstr, 1 << (ri->type & ARM_CP_64BIT ? ri->crm : ri->crn));
        tcg_gen_brcondi_i32(TCG_COND_EQ, hstr, 0, allowed);
        tcg_temp_free_i32(hstr);
    }
    return allowed;
}

static void baton_gen_dsb(void)
{
    if (qemu_tcg_mttcg_enabled()) {
        gen_helper_baton_dsb(cpu_env);
    }
}

/* Follows the checks that could trap the instruction. */
static void baton_gen_cp15(DisasContext *s, const ARMCPRegInfo *ri, bool isread, int rt)
{
    bool c7 = ri->crn == 7 && ri->opc1 == 0 && !(ri->type & ARM_CP_64BIT);
    bool barrier = c7 && (ri->crm == 5 || ri->crm == 10) && (ri->opc2 == 4 || ri->opc2 == 5);
    bool data_cache = c7 && (ri->crm == 6 || ri->crm == 10 || ri->crm == 11 || ri->crm == 14);
    bool instruction_cache = c7 && ((ri->crm == 1 && ri->opc2 == 0) || (ri->crm == 5 && ri->opc2 <= 1));

    if (isread || ri->cp != 15) {
        return;
    }
    if (barrier && ri->crm == 10 && ri->opc2 == 4) {
        baton_gen_dsb();
    }
    baton_gen_count(barrier ? EVENT_BARRIER : EVENT_CP15_WRITE);
    if (board.following && !barrier) {
        gen_helper_baton_write_system(cpu_env, tcg_constant_i32(s->insn), cpu_R[rt]);
    }
    if (board.caching && data_cache && (ri->opc2 == 1 || ri->opc2 == 2)) {
        gen_helper_baton_maintain(cpu_env, cpu_R[rt], tcg_constant_i32(ri->crm << 4 | ri->opc2));
    }
    if (baton_feeds_fetches() && instruction_cache) {
        gen_helper_baton_invalidate_code(cpu_env, cpu_R[rt], tcg_constant_i32(ri->crm << 4 | ri->opc2));
    }
    if (board.options.revision && ri->crn == 8 && !(ri->type & ARM_CP_64BIT)) {
        tcg_gen_st8_i32(tcg_constant_i32(false), cpu_env, CORE_OFFSET(errata.owes_tlb_operation));
    }
}
