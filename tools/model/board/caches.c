/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds the cache model, a shared library built from tools/cache-model. Its src/ffi.rs defines this interface. */
#include "qemu/osdep.h"
#include <dlfcn.h>
#include "baton.h"
#include "exec/cpu_ldst.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"
#include "internals.h"

enum { INTERFACE_VERSION = 3 };
enum { WRITE = 1 << 0, CACHED = 1 << 1, SHAREABLE = 1 << 2, SECURE = 1 << 3, SMP = 1 << 4, GUEST = 1 << 5 };
/* Of a fetch, that the instruction cache is on; and of a store, that it replaces a patchable instruction. */
enum { KEPT = 1 << 6, PATCH = 1 << 7 };
enum { CLEAN = 1 << 0, INVALIDATE = 1 << 1, TO_UNIFICATION = 1 << 2 };
/* The CRm and opc2 of the data cache operations. */
enum { CRM_INVALIDATE = 6, CRM_CLEAN = 10, CRM_CLEAN_TO_UNIFICATION = 11, OPC2_SET_WAY = 2 };
/* Those of the instruction cache operations, as two hexadecimal digits. */
enum { ICIALLUIS = 0x10, ICIMVAU = 0x51 };

typedef struct {
    void (*violation)(uint32_t slot, const char *kind, uint64_t address, const char *text);
    void (*snoop_hit)(uint32_t slot, uint64_t address, bool secure);
    void (*miss)(uint32_t slot, uint32_t source);
} Callbacks;

static const struct {
    uint32_t version;
    void *(*create)(const uint32_t ccsidr[CLUSTERS][3], uint32_t fetches, Callbacks callbacks);
    void (*reset)(void *caches);
    void (*access)(void *caches, uint32_t slot, uint64_t address, uint32_t size, uint32_t flags);
    void (*maintain_address)(void *caches, uint32_t slot, uint64_t address, uint32_t operation, uint32_t flags);
    void (*maintain_set_way)(void *caches, uint32_t slot, uint32_t operand, uint32_t operation, uint32_t flags);
    void (*fetch)(void *caches, uint32_t slot, uint64_t address, uint32_t size, uint32_t flags);
    void (*invalidate_code)(void *caches, uint32_t slot, uint64_t address, uint32_t flags);
    void (*invalidate_all_code)(void *caches, uint32_t slot, bool broadcast, uint32_t flags);
    void (*core_power)(void *caches, uint32_t slot, bool on);
    void (*cluster_off)(void *caches, uint32_t cluster);
    void (*set_port)(void *caches, uint32_t cluster, bool on);
    CacheCounts (*counts)(void *caches, uint32_t slot);
} *model;

static void *caches;
/* Where the helper that is running on this thread was called from, or 0. */
static __thread uintptr_t host_pc;

static void on_violation(uint32_t slot, const char *kind, uint64_t address, const char *text)
{
    Core *core = core_in_slot(slot);
    uint64_t unwound[TARGET_INSN_START_WORDS];
    uint32_t pc = core->cpu.env.regs[15];

    if (host_pc && cpu_unwind_state_data(CPU(core), host_pc, unwound)) {
        pc = (pc & TARGET_PAGE_MASK) | unwound[0];
    }
    report_violation(core, kind, address, pc, text);
}

static void on_snoop_hit(uint32_t slot, uint64_t address, bool secure)
{
    trace_snoop_hit(slot / CLUSTER_CORES, address, secure);
}

static void on_miss(uint32_t slot, uint32_t source)
{
    core_in_slot(slot)->activity.misses[source]++;
    timing_stall(core_in_slot(slot));
}

/* The TLB entry for an address in memory, or NULL for a device or an access that is about to fault. */
static inline const CPUTLBEntryFull *translate(CPUARMState *env, uint32_t address, MMUAccessType type, int mmu_index)
{
    const CPUTLBEntry *entry = tlb_entry(env, mmu_index, address);
    uint32_t page = type == MMU_DATA_STORE  ? tlb_addr_write(entry)
                    : type == MMU_DATA_LOAD ? entry->addr_read
                                            : entry->addr_code;
    CPUTLBEntryFull *full;
    void *host;

    if (page == (address & TARGET_PAGE_MASK)) {
        return &env_tlb(env)->d[mmu_index].fulltlb[tlb_index(env, mmu_index, address)];
    }
    probe_access_full(env, address, type, mmu_index, true, &host, &full, host_pc);
    return host ? full : NULL;
}

/* The same for cache maintenance by address, which no domain or permission stops. Returns whether `page` is filled. */
static bool translate_for_maintenance(CPUARMState *env, uint32_t address, CPUTLBEntryFull *page)
{
    const uint32_t manager_of_every_domain = UINT32_MAX;
    const CPUTLBEntryFull *readable = translate(env, address, MMU_DATA_LOAD, cpu_mmu_index(env, false));
    uint64_t *domains = arm_is_secure(env) ? &env->cp15.dacr_s : &env->cp15.dacr_ns, own = *domains;
    GetPhysAddrResult found = {};
    ARMMMUFaultInfo fault = {};
    bool failed;

    if (readable) {
        *page = *readable;
        return true;
    }
    /* This walk leaves nothing in the TLB for the address, so a load still faults. */
    *domains = manager_of_every_domain;
    failed = get_phys_addr(env, address & TARGET_PAGE_MASK, MMU_DATA_LOAD, arm_mmu_idx(env), &found, &fault);
    *domains = own;
    *page = found.f;
    page->pte_attrs = found.cacheattrs.attrs;
    page->shareability = found.cacheattrs.shareability;
    return !failed;
}

static uint32_t core_flags(CPUARMState *env)
{
    const Core *core = core_of_env(env);

    return (core->actlr & ACTLR_SMP ? SMP : 0) | (core->meter.level == LEVEL_GUEST ? GUEST : 0);
}

static inline uint32_t page_flags(CPUARMState *env, const CPUTLBEntryFull *page, bool cache_is_on)
{
    return core_flags(env) | (cache_is_on && is_write_back(page->pte_attrs) ? CACHED : 0) |
           (page->shareability ? SHAREABLE : 0) | (page->attrs.secure ? SECURE : 0);
}

static inline uint32_t access_flags(CPUARMState *env, const CPUTLBEntryFull *page)
{
    return page_flags(env, page, core_system_control(core_of_env(env)) & SCTLR_C);
}

/*
 * ARMv7 lets a B, BL or NOP be replaced while it may be running, and a core then runs the old or the new. Linux's
 * ftrace does that to the very code that cleans the caches, and has two instructions of its own for a NOP.
 */
static bool is_patchable(uint32_t instruction)
{
    enum { NOP = 0xe320f000, ADD_SP_4 = 0xe28dd004, POP_LR = 0xe8bd4000 };

    return instruction >> 25 == 0xea >> 1 || instruction == NOP || instruction == ADD_SP_4 || instruction == POP_LR;
}

/* A Thumb-2 Linux patches its BL and the wide forms of the same two, though ARMv7 promises nothing for 32-bit Thumb. */
static bool is_patchable_thumb(const uint8_t *code)
{
    enum { ADD_SP_FIRST = 0xf10d, ADD_SP_SECOND = 0x0d04, POP_LR_FIRST = 0xf85d, POP_LR_SECOND = 0xeb04 };
    uint16_t first = lduw_le_p(code), second = lduw_le_p(code + 2);

    /* The halves are judged apart, as they may be stored apart. */
    return ((first & 0xf800) == 0xf000 || first == ADD_SP_FIRST || first == POP_LR_FIRST) &&
           ((second & 0xd000) == 0xd000 || second == ADD_SP_SECOND || second == POP_LR_SECOND);
}

/* For a store that is about to be made, and that `translate` has found in memory. */
static uint32_t store_flags(CPUARMState *env, uint32_t address, uint32_t size, int mmu_index)
{
    uint32_t offset = address & ~TARGET_PAGE_MASK;
    const uint8_t *old;
    bool is_patch;

    if (!board.options.fetches || core_of_env(env)->meter.level != LEVEL_GUEST) {
        return WRITE;
    }
    old = (const uint8_t *)(address + tlb_entry(env, mmu_index, address)->addend);
    is_patch = size == 4 && address % 4 == 0 && is_patchable(ldl_le_p(old));
    /* Only a kernel that is itself running Thumb code has that allowance. */
    if (env->thumb && arm_current_el(env) == 1 && address % 2 == 0) {
        bool is_first = (size == 2 || size == 4) && offset + 4 <= TARGET_PAGE_SIZE && is_patchable_thumb(old);
        bool is_second = size == 2 && offset >= 2 && is_patchable_thumb(old - 2);

        is_patch |= is_first || is_second;
    }
    return is_patch ? WRITE | PATCH : WRITE;
}

void HELPER(baton_access)(CPUARMState *env, uint32_t address, uint32_t access)
{
    bool store = access & ACCESS_STORE;
    int mmu_index = access >> ACCESS_MMU_INDEX_SHIFT;

    host_pc = GETPC();
    for (uint32_t left = access & ACCESS_SIZE_MASK, size; left; left -= size, address += size) {
        uint32_t offset = address & ~TARGET_PAGE_MASK;
        const CPUTLBEntryFull *page = translate(env, address, store ? MMU_DATA_STORE : MMU_DATA_LOAD, mmu_index);

        if (!page) {
            break;
        }
        size = MIN(left, TARGET_PAGE_SIZE - offset);
        model->access(caches, core_slot(core_of_env(env)), page->phys_addr + offset, size,
                      access_flags(env, page) | (store ? store_flags(env, address, size, mmu_index) : 0));
    }
    host_pc = 0;
}

/* A block of `left` bytes starts at the PC. Only a Thumb instruction at its very end can take it into another page. */
void HELPER(baton_fetch)(CPUARMState *env, uint32_t left)
{
    uint32_t control = core_system_control(core_of_env(env));
    /* With the MMU off, QEMU's attributes depend on whether a fetch or a load came to the page first. */
    bool cached = (control & SCTLR_I) && (control & SCTLR_M);

    host_pc = GETPC();
    for (uint32_t address = env->regs[15], size; left; left -= size, address += size) {
        uint32_t offset = address & ~TARGET_PAGE_MASK;
        const CPUTLBEntryFull *page = translate(env, address, MMU_INST_FETCH, cpu_mmu_index(env, true));

        if (!page) {
            break;
        }
        size = MIN(left, TARGET_PAGE_SIZE - offset);
        model->fetch(caches, core_slot(core_of_env(env)), page->phys_addr + offset, size,
                     page_flags(env, page, cached) | (control & SCTLR_I ? KEPT : 0));
    }
    host_pc = 0;
}

void HELPER(baton_invalidate_code)(CPUARMState *env, uint32_t operand, uint32_t encoding)
{
    uint32_t slot = core_slot(core_of_env(env));

    host_pc = GETPC();
    if (encoding == ICIMVAU) {
        CPUTLBEntryFull page;

        if (translate_for_maintenance(env, operand, &page)) {
            model->invalidate_code(caches, slot, page.phys_addr + (operand & ~TARGET_PAGE_MASK),
                                   access_flags(env, &page));
        }
    } else {
        bool forced = arm_current_el(env) == 1 && (arm_hcr_el2_eff(env) & HCR_FB);

        model->invalidate_all_code(caches, slot, encoding == ICIALLUIS || forced, core_flags(env));
    }
    host_pc = 0;
}

static uint32_t operation_of(unsigned crm)
{
    switch (crm) {
    case CRM_INVALIDATE:
        return INVALIDATE;
    case CRM_CLEAN:
        return CLEAN;
    case CRM_CLEAN_TO_UNIFICATION:
        return CLEAN | TO_UNIFICATION;
    default:
        return CLEAN | INVALIDATE;
    }
}

void HELPER(baton_maintain)(CPUARMState *env, uint32_t operand, uint32_t encoding)
{
    uint32_t operation = operation_of(encoding >> 4), slot = core_slot(core_of_env(env));

    host_pc = GETPC();
    if ((encoding & 0xf) == OPC2_SET_WAY) {
        bool upgraded = arm_current_el(env) == 1 && (arm_hcr_el2_eff(env) & HCR_SWIO);

        model->maintain_set_way(caches, slot, operand, operation | (upgraded ? CLEAN : 0),
                                core_flags(env) | (arm_is_secure(env) ? SECURE : 0));
    } else {
        CPUTLBEntryFull page;

        if (translate_for_maintenance(env, operand, &page)) {
            model->maintain_address(caches, slot, page.phys_addr + (operand & ~TARGET_PAGE_MASK), operation,
                                    access_flags(env, &page));
        }
    }
    host_pc = 0;
}

/* One of the library's tables of functions, each of which starts with its version. */
const void *caches_interface(const char *symbol, uint32_t version)
{
    const char *path = board.options.cache_model;
    void *library = dlopen(path, RTLD_NOW);
    const uint32_t *interface = library ? dlsym(library, symbol) : NULL;

    if (!interface) {
        board_fail("cannot load the cache model: %s", dlerror());
    }
    if (*interface != version) {
        board_fail("%s has version %u of %s, and this board needs %u", path, *interface, symbol, version);
    }
    return interface;
}

void caches_describe(uint32_t ccsidr[CLUSTERS][3])
{
    FOR_EACH_CORE(core) {
        for (unsigned cache = 0; cache < ARRAY_SIZE(ccsidr[0]); cache++) {
            ccsidr[core->cluster][cache] = core->cpu.ccsidr[cache];
        }
    }
}

void caches_create(void)
{
    const char *path = board.options.cache_model;
    uint32_t ccsidr[CLUSTERS][3];

    if (board.options.fetches == FETCHES_PRICED && !board.options.timing) {
        board_fail("fetches=2 needs timing=FILE");
    }
    if (!path) {
        if (board.options.fetches) {
            board_fail("fetches needs cache-model=FILE");
        }
        return;
    }
    if (!board.options.coherency && !board.options.fetches) {
        return;
    }
    model = caches_interface("BATON_CACHE_MODEL", INTERFACE_VERSION);
    caches_describe(ccsidr);
    caches = model->create(ccsidr, board.options.fetches, (Callbacks){ on_violation, on_snoop_hit, on_miss });
    if (!caches) {
        board_fail("%s cannot model this board's caches", path);
    }
    board.caching = !board.options.fast_forward;
}

/* The caches have seen nothing so far. They are empty, which is a state that hardware could be in. */
void caches_start(void)
{
    if (!board.caching && !board.following) {
        board.caching = caches != NULL;
        board.following = pipeline_is_modelled();
        tb_flush(current_cpu);
    }
}

void caches_reset(void)
{
    if (caches) {
        model->reset(caches);
    }
}

void caches_core_power(Core *core, bool on)
{
    if (caches) {
        model->core_power(caches, core_slot(core), on);
    }
}

void caches_cluster_off(unsigned cluster)
{
    if (caches) {
        model->cluster_off(caches, cluster);
    }
}

void caches_set_port(unsigned cluster, bool on)
{
    if (caches) {
        model->set_port(caches, cluster, on);
    }
}

CacheCounts caches_counts(const Core *core)
{
    return pipeline_is_modelled() ? pipeline_counts(core) : model->counts(caches, core_slot(core));
}

void caches_report(FILE *file, const Core *core)
{
    if (caches || pipeline_is_modelled()) {
        CacheCounts counts = caches_counts(core);

        fprintf(file,
                ",\"cache\":{\"l1_hits\":%" PRIu64 ",\"l1_misses\":%" PRIu64 ",\"l2_hits\":%" PRIu64
                ",\"l2_misses\":%" PRIu64 ",\"snoop_hits\":%" PRIu64 "}",
                counts.l1_hits, counts.l1_misses, counts.l2_hits, counts.l2_misses, counts.snoop_hits);
    }
}
