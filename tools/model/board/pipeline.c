/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * Feeds the detailed timing model. tools/cache-model/src/machine_ffi.rs defines this interface.
 *
 * Translated code only notes the address of each load and store. The model follows a block when the next one starts,
 * or sooner if the time is read or the translation tables may be about to change.
 */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"
#include "internals.h"

enum { INTERFACE_VERSION = 1 };
enum { REGIME_SECURE, REGIME_HYP, REGIME_NON_SECURE };
enum { BACKING_CACHED, BACKING_UNCACHED, BACKING_DEVICE };
enum { LARGE_PAGE_BITS = 20 };

typedef struct {
    uint8_t regime, vmid, asid;
    bool is_translated, caches_data, caches_code;
} Space;

static const struct {
    uint32_t version;
    bool (*is_detailed)(void *timing);
    bool (*preload)(Encoding instruction, Preload *address);
    uint32_t (*describe)(void *timing, uint32_t cluster, const Encoding *code, uint32_t count);
    void (*advance)(void *timing, uint32_t slot, uint32_t instructions, const uint32_t *addresses);
    bool (*next_block)(void *timing, uint32_t slot, uint32_t instructions, const uint32_t *addresses, uint32_t block,
                       uint32_t address);
    void (*exception)(void *timing, uint32_t slot, bool is_return, uint32_t next);
    void (*set_space)(void *timing, uint32_t slot, const Space *space);
    void (*write_system)(void *timing, uint32_t slot, Encoding instruction, uint32_t value);
    bool (*event)(void *timing, uint32_t slot, uint32_t number, uint64_t *count);
    CacheCounts (*counts)(void *timing, uint32_t slot);
} *model;

/* NULL unless the profile is detailed. */
static void *timing;

/* What the last walk of this thread found at the end of each stage. */
static __thread struct {
    unsigned page_bits[2];
    bool is_global;
} leaf;

void baton_hook_leaf(bool is_stage2, unsigned page_bits, bool is_global)
{
    leaf.page_bits[is_stage2] = page_bits;
    if (!is_stage2) {
        leaf.is_global = is_global;
    }
}

/* This walks the tables afresh. What QEMU's own TLB holds depends on the host's clock. */
bool pipeline_walk(uint32_t slot, uint32_t address, bool is_fetch, Page *page)
{
    Core *core = core_in_slot(slot);
    CPUARMState *env = &core->cpu.env;
    MMUAccessType type = is_fetch ? MMU_INST_FETCH : MMU_DATA_LOAD;
    GetPhysAddrResult found = {};
    ARMMMUFaultInfo fault = {};
    hwaddr offset, length = 1;
    MemoryRegion *region;

    leaf.page_bits[0] = leaf.page_bits[1] = 0;
    leaf.is_global = true;
    if (get_phys_addr(env, address, type, arm_mmu_idx(env), &found, &fault)) {
        return false;
    }
    RCU_READ_LOCK_GUARD();
    region = address_space_translate(arm_addressspace(CPU(core), found.f.attrs), found.f.phys_addr, &offset, &length,
                                     false, found.f.attrs);
    *page = (Page){
        .frame = found.f.phys_addr >> 12,
        .backing = !memory_region_is_ram(region)           ? BACKING_DEVICE
                   : is_write_back(found.cacheattrs.attrs) ? BACKING_CACHED
                                                           : BACKING_UNCACHED,
        .is_large = MIN(leaf.page_bits[0] ?: LARGE_PAGE_BITS, leaf.page_bits[1] ?: LARGE_PAGE_BITS) >= LARGE_PAGE_BITS,
        .is_global = leaf.is_global,
        .stages = !!leaf.page_bits[0] + !!leaf.page_bits[1],
    };
    return true;
}

static uint8_t asid(CPUARMState *env, bool secure)
{
    int el = secure ? 3 : 1;
    uint32_t control = env->cp15.tcr_el[el];

    if (!(control & TTBCR_EAE)) {
        return env->cp15.contextidr_el[el];
    }
    return (control & TTBCR_A1 ? env->cp15.ttbr1_el[el] : env->cp15.ttbr0_el[el]) >> 48;
}

static void update_space(Core *core)
{
    CPUARMState *env = &core->cpu.env;
    Level level = core->meter.level;
    uint32_t control = core_system_control(core);
    Space space = {
        .regime = level == LEVEL_SECURE ? REGIME_SECURE : level == LEVEL_HYP ? REGIME_HYP : REGIME_NON_SECURE,
        .vmid = env->cp15.vttbr_el2 >> 48,
        .asid = asid(env, level == LEVEL_SECURE),
        .is_translated = control & SCTLR_M,
        .caches_data = control & SCTLR_C,
        .caches_code = control & SCTLR_I,
    };

    model->set_space(timing, core_slot(core), &space);
    core->trail.knows_space = true;
}

static uint32_t instructions_in_block(const Core *core)
{
    return core->meter.recent[EVENT_INSTRUCTION] - core->trail.block_start;
}

void HELPER(baton_next_block)(CPUARMState *env, uint32_t block, uint32_t address)
{
    Core *core = core_of_env(env);
    uint32_t instructions = instructions_in_block(core);

    if (unlikely(!core->trail.knows_space)) {
        update_space(core);
    }
    core->trail.block_start = core->meter.recent[EVENT_INSTRUCTION];
    if (model->next_block(timing, core_slot(core), instructions, core->trail.addresses, block, address)) {
        timing_cut_turn(core);
    }
}

void pipeline_catch_up(Core *core)
{
    if (board.following) {
        model->advance(timing, core_slot(core), instructions_in_block(core), core->trail.addresses);
    }
}

/* Comes before the write. */
void HELPER(baton_write_system)(CPUARMState *env, uint32_t instruction, uint32_t value)
{
    Core *core = core_of_env(env);

    pipeline_catch_up(core);
    model->write_system(timing, core_slot(core), (Encoding){ instruction }, value);
    core->trail.knows_space = false;
}

/* Comes before an exception, which has its index set, and before a return. */
static void before_exception(ARMCPU *cpu, void *unused)
{
    Core *core = core_of(CPU(cpu));

    if (board.following) {
        pipeline_catch_up(core);
        model->exception(timing, core_slot(core), CPU(cpu)->exception_index < 0, cpu->env.regs[15]);
        core->trail.knows_space = false;
    }
}

bool pipeline_preload(Encoding instruction, Preload *address)
{
    return model->preload(instruction, address);
}

uint32_t pipeline_describe(const Core *core, const Encoding *code, unsigned count)
{
    return model->describe(timing, core->cluster, code, count);
}

bool pipeline_event(Core *core, unsigned number, uint64_t *count)
{
    pipeline_catch_up(core);
    return model->event(timing, core_slot(core), number, count);
}

CacheCounts pipeline_counts(const Core *core)
{
    return model->counts(timing, core_slot(core));
}

bool pipeline_is_modelled(void)
{
    return timing != NULL;
}

void pipeline_create(void *board_timing)
{
    model = caches_interface("BATON_MACHINE_MODEL", INTERFACE_VERSION);
    if (model->is_detailed(board_timing)) {
        timing = board_timing;
        board.following = !board.options.fast_forward;
        FOR_EACH_CORE(core) {
            arm_register_pre_el_change_hook(&core->cpu, before_exception, NULL);
        }
    }
}
