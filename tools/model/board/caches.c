/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Feeds the cache model, a shared library built from tools/cache-model. Its src/ffi.rs defines this interface. */
#include "qemu/osdep.h"
#include <dlfcn.h>
#include "baton.h"
#include "exec/cpu_ldst.h"
#include "exec/exec-all.h"
#include "exec/helper-proto.h"
#include "internals.h"

enum { INTERFACE_VERSION = 2 };
enum { WRITE = 1 << 0, CACHED = 1 << 1, SHAREABLE = 1 << 2, SECURE = 1 << 3, SMP = 1 << 4, GUEST = 1 << 5 };
enum { CLEAN = 1 << 0, INVALIDATE = 1 << 1, TO_UNIFICATION = 1 << 2 };
/* The CRm and opc2 of the data cache operations. */
enum { CRM_INVALIDATE = 6, CRM_CLEAN = 10, CRM_CLEAN_TO_UNIFICATION = 11, OPC2_SET_WAY = 2 };

typedef struct {
    uint64_t l1_hits, l1_misses, l2_hits, l2_misses, snoop_hits;
} Counts;

typedef struct {
    void (*violation)(uint32_t slot, const char *kind, uint64_t address, const char *text);
    void (*snoop_hit)(uint32_t slot, uint64_t address, bool secure);
    void (*miss)(uint32_t slot, uint32_t source);
} Callbacks;

static const struct {
    uint32_t version;
    void *(*create)(const uint32_t ccsidr[CLUSTERS][2], Callbacks callbacks);
    void (*reset)(void *caches);
    void (*access)(void *caches, uint32_t slot, uint64_t address, uint32_t size, uint32_t flags);
    void (*maintain_address)(void *caches, uint32_t slot, uint64_t address, uint32_t operation, uint32_t flags);
    void (*maintain_set_way)(void *caches, uint32_t slot, uint32_t operand, uint32_t operation, uint32_t flags);
    void (*core_power)(void *caches, uint32_t slot, bool on);
    void (*cluster_off)(void *caches, uint32_t cluster);
    void (*set_port)(void *caches, uint32_t cluster, bool on);
    Counts (*counts)(void *caches, uint32_t slot);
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
    CPUTLBEntryFull *full;
    void *host;

    if ((type == MMU_DATA_STORE ? tlb_addr_write(entry) : entry->addr_read) == (address & TARGET_PAGE_MASK)) {
        return &env_tlb(env)->d[mmu_index].fulltlb[tlb_index(env, mmu_index, address)];
    }
    probe_access_full(env, address, type, mmu_index, true, &host, &full, host_pc);
    return host ? full : NULL;
}

static uint32_t core_flags(CPUARMState *env)
{
    const Core *core = core_of_env(env);

    return (core->actlr & ACTLR_SMP ? SMP : 0) | (core->meter.level == LEVEL_GUEST ? GUEST : 0);
}

static bool cache_is_on(CPUARMState *env)
{
    switch (core_of_env(env)->meter.level) {
    case LEVEL_SECURE:
        return env->cp15.sctlr_s & SCTLR_C;
    case LEVEL_HYP:
        return env->cp15.hsctlr & SCTLR_C;
    default:
        return (env->cp15.sctlr_ns & SCTLR_C) || (env->cp15.hcr_el2 & HCR_DC);
    }
}

static inline uint32_t access_flags(CPUARMState *env, const CPUTLBEntryFull *page)
{
    /* Both core types cache data only in normal memory that is write-back at the inner level. */
    bool write_back = (page->pte_attrs & 0xf0) && (page->pte_attrs & 0x0c) == 0x0c;

    return core_flags(env) | (cache_is_on(env) && write_back ? CACHED : 0) | (page->shareability ? SHAREABLE : 0) |
           (page->attrs.secure ? SECURE : 0);
}

void HELPER(baton_access)(CPUARMState *env, uint32_t address, uint32_t access)
{
    bool store = access & ACCESS_STORE;

    host_pc = GETPC();
    for (uint32_t left = access & ACCESS_SIZE_MASK, size; left; left -= size, address += size) {
        uint32_t offset = address & ~TARGET_PAGE_MASK;
        const CPUTLBEntryFull *page =
            translate(env, address, store ? MMU_DATA_STORE : MMU_DATA_LOAD, access >> ACCESS_MMU_INDEX_SHIFT);

        if (!page) {
            break;
        }
        size = MIN(left, TARGET_PAGE_SIZE - offset);
        model->access(caches, core_slot(core_of_env(env)), page->phys_addr + offset, size,
                      access_flags(env, page) | (store ? WRITE : 0));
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
        const CPUTLBEntryFull *page = translate(env, operand, MMU_DATA_LOAD, cpu_mmu_index(env, false));

        if (page) {
            model->maintain_address(caches, slot, page->phys_addr + (operand & ~TARGET_PAGE_MASK), operation,
                                    access_flags(env, page));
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

void caches_create(void)
{
    const char *path = board.options.cache_model;
    uint32_t ccsidr[CLUSTERS][2];

    if (!path) {
        return;
    }
    model = caches_interface("BATON_CACHE_MODEL", INTERFACE_VERSION);
    FOR_EACH_CORE(core) {
        ccsidr[core->cluster][0] = core->cpu.ccsidr[0];
        ccsidr[core->cluster][1] = core->cpu.ccsidr[2];
    }
    caches = model->create(ccsidr, (Callbacks){ on_violation, on_snoop_hit, on_miss });
    if (!caches) {
        board_fail("%s cannot model this board's caches", path);
    }
    board.caching = !board.options.fast_forward;
}

/* The caches have seen nothing so far. They are empty, which is a state that hardware could be in. */
void caches_start(void)
{
    if (!board.caching) {
        board.caching = true;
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

void caches_report(FILE *file, const Core *core)
{
    if (caches) {
        Counts counts = model->counts(caches, core_slot(core));

        fprintf(file,
                ",\"cache\":{\"l1_hits\":%" PRIu64 ",\"l1_misses\":%" PRIu64 ",\"l2_hits\":%" PRIu64
                ",\"l2_misses\":%" PRIu64 ",\"snoop_hits\":%" PRIu64 "}",
                counts.l1_hits, counts.l1_misses, counts.l2_hits, counts.l2_misses, counts.snoop_hits);
    }
}
