/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The properties of -M baton-ve. */
#include "qemu/osdep.h"
#include "baton.h"
#include "qapi/error.h"
#include "qapi/visitor.h"

typedef struct {
    const char *name;
    uint64_t *value;
    uint64_t initial, least, most;
    const char *description;
} Number;

typedef struct {
    const char *name;
    char **value;
    const char *description;
} Text;

static Number numbers[] = {
    { "big", &board.options.cores[0], CLUSTER_CORES, 1, CLUSTER_CORES, "Cortex-A15 cores" },
    { "little", &board.options.cores[1], CLUSTER_CORES, 1, CLUSTER_CORES, "Cortex-A7 cores" },
    { "boot-cluster", &board.options.boot_cluster, 0, 0, CLUSTERS - 1, "The cluster whose core 0 starts" },
    { "all-start", &board.options.all_start, 0, 0, 1, "Start the whole boot cluster, and hold the other by one bit" },
    { "reload", &board.options.reload, 1, 0, 1, "Load the image again at each reboot" },
    { "a15-revidr", &board.options.revidr, 0, 0, UINT32_MAX, "The Cortex-A15s' REVIDR" },
    { "fetches", &board.options.fetches, 0, 0, FETCHES_PRICED, "1 checks instruction fetches, and 2 also prices them" },
    { "coherency", &board.options.coherency, 1, 0, 1, "With 0, a run with a detailed profile checks no data access" },
    { "seed", &board.options.seed, 1, 0, UINT64_MAX, "Chooses the values of UNKNOWN state" },
    { "quantum", &board.options.quantum, 1000, 1, INT32_MAX, "Instructions in a core's turn under -icount" },
    { "dead-cores", &board.options.dead_cores, 0, 0, (1 << MAX_CORES) - 1, "Mask of cores that fail to wake" },
    { "dead-from", &board.options.dead_from, 1, 1, UINT64_MAX, "The first release of each that fails" },
    { "dead-count", &board.options.dead_count, 0, 0, UINT64_MAX, "How many releases fail; 0 for all" },
    { "no-debug", &board.options.no_debug, 0, 0, (1 << MAX_CORES) - 1, "Mask of cores whose DBGSWENABLE is low" },
    { "meter-events", &board.options.meter_events, 0, 0, 1, "Also log guest exits and entries, resets and TUBEs" },
    { "meter-blocks", &board.options.meter_blocks, 0, 0, 1, "Also log each block of firmware instructions" },
    { "fast-forward", &board.options.fast_forward, 0, 0, 1, "Leave the cache model off until the guest's first mark" },
    { "level-change-ns", &board.options.level_change_ns, 0, 0, INT32_MAX, "How long a change of frequency takes" },
};

static Text texts[] = {
    { "a15-revision", &board.options.revision, "The Cortex-A15s' revision, whose errata are then checked" },
    { "report", &board.options.report, "File for the JSON report" },
    { "trace", &board.options.trace, "File for the event trace" },
    { "meter", &board.options.meter, "File for the meter's log" },
    { "marks", &board.options.marks, "Addresses for the meter to log, separated by colons" },
    { "cache-model", &board.options.cache_model, "The cache model's shared library" },
    { "timing", &board.options.timing, "The timing profile, for a run in modelled time" },
    { "assumed", &board.options.assumed, "What to multiply the profile's assumed parameters by" },
    { "big-levels", &board.options.levels[0], "The ratings of the Cortex-A15s' frequency levels" },
    { "little-levels", &board.options.levels[1], "The ratings of the Cortex-A7s' frequency levels" },
};

static void set_number(Object *machine, Visitor *visitor, const char *name, void *opaque, Error **errp)
{
    const Number *number = opaque;
    uint64_t value;

    if (!visit_type_uint64(visitor, name, &value, errp)) {
        return;
    }
    if (value < number->least || value > number->most) {
        error_setg(errp, "%s must be from %" PRIu64 " to %" PRIu64, name, number->least, number->most);
        return;
    }
    *number->value = value;
}

static void set_text(Object *machine, Visitor *visitor, const char *name, void *opaque, Error **errp)
{
    const Text *text = opaque;

    visit_type_str(visitor, name, text->value, errp);
}

void options_declare(ObjectClass *machine)
{
    for (Number *number = numbers; number < numbers + ARRAY_SIZE(numbers); number++) {
        *number->value = number->initial;
        object_class_property_add(machine, number->name, "uint64", NULL, set_number, NULL, number);
        object_class_property_set_description(machine, number->name, number->description);
    }
    for (Text *text = texts; text < texts + ARRAY_SIZE(texts); text++) {
        object_class_property_add(machine, text->name, "string", NULL, set_text, NULL, text);
        object_class_property_set_description(machine, text->name, text->description);
    }
}
