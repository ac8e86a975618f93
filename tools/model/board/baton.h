/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The baton-ve board: its state, and what its parts ask of each other. */
#ifndef BATON_H
#define BATON_H

#include "cpu.h"
#include "hooks.h"
#include "hw/boards.h"

enum {
    CLUSTERS = 2,
    CLUSTER_CORES = 4,
    MAX_CORES = CLUSTERS * CLUSTER_CORES,
    /* The generic counter runs at 62.5 MHz. */
    TICK_NS = 16,
    ACTLR_SMP = 1 << 6,
};

/* Who is running. A service is non-secure PL0 under HCR.TGE. */
typedef enum { LEVEL_SECURE, LEVEL_HYP, LEVEL_SERVICE, LEVEL_GUEST, LEVELS } Level;

/* What the meter counts. */
typedef enum { EVENT_INSTRUCTION, EVENT_BARRIER, EVENT_CP15_WRITE, EVENT_DEVICE, EVENTS } Event;

typedef struct {
    Level level;
    /* Since `level` began. Translated code adds to these. */
    uint64_t recent[EVENTS];
    uint64_t earlier[LEVELS][EVENTS];
    /* Firmware instructions that lie between two guest instructions of one power cycle. */
    uint64_t resident;
    /* The count of firmware instructions when the guest last ran, if it has since reset. */
    bool ran_guest;
    uint64_t firmware_at_exit;
    /* The block that is running, and the count of recent instructions when it was last logged. */
    uint32_t block_address;
    uint64_t block_start;
} Meter;

/* What a core has done that is not yet priced. The fields are those of tools/timing's Activity. */
typedef struct {
    uint64_t instructions, guest_instructions, dependent_loads;
    /* By what served them: the cluster, a snoop, or memory. */
    uint64_t misses[3];
    uint64_t device_accesses, exceptions, barriers, cp15_writes;
} Activity;

/* The next three are tools/timing's too. */
typedef struct {
    uint32_t word;
    bool is_thumb, is_in_it_block;
} Encoding;

typedef struct {
    uint32_t base;
    int32_t offset;
    uint32_t index;
    int32_t scale;
} Preload;

typedef struct {
    uint32_t frame;
    uint8_t backing;
    bool is_large, is_global;
    uint8_t stages;
} Page;

/* And this is tools/cache-model's Counts. */
typedef struct {
    uint64_t l1_hits, l1_misses, l2_hits, l2_misses, snoop_hits;
} CacheCounts;

/* The most instructions in a block. */
enum { MAX_BLOCK = 512 };

/* What the detailed timing model has yet to follow of a core. */
typedef struct {
    /* The count of recent instructions when its block started. */
    uint64_t block_start;
    /* Whether the model has been told whose addresses these are. */
    bool knows_space;
    /* For each instruction of the block, the first address that it used. Translated code writes these. */
    uint32_t addresses[MAX_BLOCK];
} Trail;

/* The options of the DBG hint that the guest marks a window with. */
enum { MARK_CLOSE, MARK_OPEN, MARK_WARM_UP };

typedef enum {
    POWER_IN_RESET,
    POWER_ON,
    /* Released, but made to fail by fault injection. */
    POWER_DEAD,
} Power;

/* What errata.c knows of a core since its reset. */
typedef struct {
    /* Its settings have been checked. */
    bool checked;
    /* Translated code clears this. */
    bool owes_tlb_operation;
    /* The count of instructions when it last read a device, or 0. */
    uint64_t device_read_at;
} Errata;

/* What the cache model does with instruction fetches. */
enum { FETCHES_UNSEEN, FETCHES_CHECKED, FETCHES_PRICED };

/* Past this many invalidations before a DSB, the other cores drop their whole TLBs. */
enum { BROADCAST_PAGES = 8 };

typedef struct {
    ARMCPU cpu;
    unsigned cluster;
    /* Its number within the cluster. */
    unsigned number;
    Power power;
    uint64_t releases;
    uint64_t resets;
    /* The registers that QEMU lacks. */
    uint32_t actlr;
    uint32_t actlr2;
    uint32_t dbgvcr;
    Errata errata;
    /* The pages that it has invalidated since its last DSB, of which the other cores have yet to hear. */
    uint32_t broadcast_pages[BROADCAST_PAGES];
    unsigned broadcasts;
    /* The state that QEMU resets to, which is far quicker to copy than to compute. */
    CPUARMState pristine;
    Meter meter;
    Activity activity;
    /* The meter's totals when they were last priced. */
    uint64_t charged[EVENTS];
    uint64_t charged_guest;
    /* Sixteen times the count of recent instructions at which the last load's result is ready, plus its register. */
    uint64_t last_load;
    Trail trail;
} Core;

/* Where a field of Core is, as translated code and register descriptions want it. */
#define CORE_OFFSET(field) (offsetof(Core, field) - offsetof(Core, cpu.env))

/* The properties of -M baton-ve. */
typedef struct {
    uint64_t cores[CLUSTERS];
    uint64_t boot_cluster;
    uint64_t all_start;
    uint64_t reload;
    uint64_t revidr;
    uint64_t fetches;
    uint64_t coherency;
    uint64_t seed;
    uint64_t quantum;
    uint64_t dead_cores;
    uint64_t dead_from;
    uint64_t dead_count;
    uint64_t no_debug;
    uint64_t meter_events;
    uint64_t meter_blocks;
    uint64_t fast_forward;
    uint64_t level_change_ns;
    char *levels[CLUSTERS];
    char *revision;
    char *timing;
    char *assumed;
    char *report;
    char *trace;
    char *meter;
    char *marks;
    char *cache_model;
} Options;

/* There is one board in a process, and the hooks have no other way to find it. */
typedef struct {
    Options options;
    /* Big cores first. The index is also QEMU's cpu_index and the GIC interface. */
    Core *cores[MAX_CORES];
    unsigned core_count;
    uint32_t l2ctlr[CLUSTERS];
    /* Only the big cluster has one. */
    uint32_t l2actlr;
    /* Whether translated code counts instructions, feeds the cache model, and feeds the detailed timing model. */
    bool counting;
    bool caching;
    bool following;
} Board;

extern Board board;

#define FOR_EACH_CORE(core) \
    for (Core *core, **next_ = board.cores; next_ < board.cores + board.core_count && (core = *next_); next_++)

static inline Core *core_of(CPUState *cs)
{
    return (Core *)cs;
}

static inline Core *core_of_env(CPUARMState *env)
{
    return container_of(env, Core, cpu.env);
}

static inline uint32_t core_mpidr(const Core *core)
{
    return 1u << 31 | core->cluster << 8 | core->number;
}

/* Its place among all the cores that a board could have. */
static inline unsigned core_slot(const Core *core)
{
    return core->cluster * CLUSTER_CORES + core->number;
}

static inline Core *core_in_slot(unsigned slot)
{
    return board.cores[slot < CLUSTER_CORES ? slot : board.options.cores[0] + slot - CLUSTER_CORES];
}

/* The SCTLR that governs the running code. HCR.DC stands for a first stage that makes everything cacheable. */
static inline uint32_t core_system_control(const Core *core)
{
    const CPUARMState *env = &core->cpu.env;

    switch (core->meter.level) {
    case LEVEL_SECURE:
        return env->cp15.sctlr_s;
    case LEVEL_HYP:
        return env->cp15.hsctlr;
    default:
        return env->cp15.sctlr_ns | (env->cp15.hcr_el2 & HCR_DC ? SCTLR_M | SCTLR_C | SCTLR_I : 0);
    }
}

/* Both core types cache only normal memory that is write-back at the inner level. The format is MAIR's. */
static inline bool is_write_back(uint8_t attributes)
{
    return (attributes & 0xf0) && (attributes & 0x0c) == 0x0c;
}

/* Devices whose registers take aligned words only. */
#define WORD_ACCESS .endianness = DEVICE_LITTLE_ENDIAN, .valid = { .min_access_size = 4, .max_access_size = 4 }

/* machine.c */
G_NORETURN void board_fail(const char *format, ...) G_GNUC_PRINTF(1, 2);
FILE *board_create_file(const char *path);
void board_close_file(FILE *file, const char *path);
void board_map(const char *name, hwaddr base, uint64_t size, const MemoryRegionOps *ops);

/* options.c */
void options_declare(ObjectClass *machine);

/* image.c */
void image_open(const char *path);
void image_load(AddressSpace *space);

/* core.c */
Core *core_create(unsigned cluster, unsigned number, MemoryRegion *secure_memory, hwaddr peripherals);
void core_power_off(Core *core);
void core_power_on(Core *core);

/* registers.c */
void registers_define(Core *core);
void registers_reset_core(Core *core);
void registers_reset_cluster(unsigned cluster);

/* errata.c. Without a15-revision, these report nothing. */
/* Gives a core its revision, before it is realized. */
void errata_identify(Core *core);
bool errata_has_actlr2(const Core *core);
void errata_smp_changed(Core *core);
void errata_enter_reset(Core *core);

/* junk.c */
void junk_fill_core(Core *core);
void junk_fill_memory(void *memory, size_t size);

/* dcscb.c */
void dcscb_create(hwaddr base);
void dcscb_reset(void);

/* cci.c */
void cci_create(hwaddr base);
void cci_reset(void);
unsigned cci_port(unsigned cluster);

/* spc.c */
void spc_create(hwaddr base);
void spc_reset(void);

/* gic.c */
void gic_create(hwaddr base);
void gic_reset(void);
qemu_irq gic_spi(unsigned id);

/* trace.c */
void trace_create(hwaddr base);
void trace_snoop_hit(unsigned cluster, uint64_t address, bool secure);
void trace_finish(void);

/* meter.c */
void meter_create(void);
bool meter_may_mark(uint32_t address);
void meter_power(Core *core, bool on);
void meter_tube(Core *core, const char *message);
uint64_t meter_total(const Core *core, Event event);
uint64_t meter_instructions(const Core *core);
uint64_t meter_guest_instructions(const Core *core);
void meter_report(FILE *file, Core *core);
void meter_finish(void);

/* caches.c */
const void *caches_interface(const char *symbol, uint32_t version);
/* Each cluster's CCSIDR for L1 data, L1 instructions and L2. */
void caches_describe(uint32_t ccsidr[CLUSTERS][3]);
void caches_create(void);
/* Ends a fast-forward. */
void caches_start(void);
CacheCounts caches_counts(const Core *core);
void caches_reset(void);
void caches_core_power(Core *core, bool on);
void caches_cluster_off(unsigned cluster);
void caches_set_port(unsigned cluster, bool on);
void caches_report(FILE *file, const Core *core);

/* timing.c. Those about turns are only for a timed run, and the others do nothing outside one. */
void timing_create(void);
/* `awake` has a bit for each slot. Returns NULL if the timer that is `deadline` nanoseconds away comes first. */
Core *timing_start_turn(uint32_t awake, int64_t deadline, int64_t *instructions);
bool timing_turn_is_over(void);
void timing_end_turn(Core *core, bool yielded);
/* The running core has done something that takes far longer than an instruction. */
void timing_stall(Core *core);
/* Ends the running core's turn at its next block. */
void timing_cut_turn(Core *core);
/* Brings the board's time up to the running core's. */
void timing_observe(Core *core);
void timing_core_power(Core *core, bool on);
void timing_cluster_off(unsigned cluster);
void timing_set_level(unsigned cluster, unsigned level);
void timing_report(FILE *file);

/* pipeline.c. All but the first three are only for a detailed profile. */
void pipeline_create(void *timing);
bool pipeline_is_modelled(void);
/* Has the model follow all that the core has run. */
void pipeline_catch_up(Core *core);
bool pipeline_walk(uint32_t slot, uint32_t address, bool is_fetch, Page *page);
bool pipeline_preload(Encoding instruction, Preload *address);
uint32_t pipeline_describe(const Core *core, const Encoding *code, unsigned count);
bool pipeline_event(Core *core, unsigned number, uint64_t *count);
CacheCounts pipeline_counts(const Core *core);

/* pmu.c */
void pmu_define(Core *core);

/* The second argument of the baton_access helper: the size in bytes, and these. */
enum { ACCESS_SIZE_MASK = 0xff, ACCESS_STORE = 1 << 8, ACCESS_MMU_INDEX_SHIFT = 9 };

/* report.c */
void report_create(void);
void report_violation(const Core *core, const char *kind, uint64_t address, uint32_t pc, const char *text);

#endif
