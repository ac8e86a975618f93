/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Memory attributes from short descriptors, in the MAIR format that QEMU uses for long ones. */
#include "qemu/osdep.h"
#include "baton.h"
#include "internals.h"

enum { DEVICE_MEMORY = 0x00, NON_SHAREABLE = 0, INNER_SHAREABLE = 3 };
enum { PRRR_NORMAL = 2, PRRR_SHAREABLE_SHIFT = 18 };

/* From two policies in the encoding of NMRR: none, write-back with allocation, write-through, write-back. */
static uint8_t normal_memory(unsigned outer, unsigned inner)
{
    static const uint8_t policies[] = { 0x4, 0xf, 0xa, 0xe };

    return policies[outer & 3] << 4 | policies[inner & 3];
}

static uint8_t without_remap(unsigned tex, unsigned cb)
{
    if (tex & 4) {
        return normal_memory(tex, cb);
    }
    if (tex == 0 && cb >= 2) {
        return normal_memory(cb, cb);
    }
    if (tex == 1 && (cb == 0 || cb == 3)) {
        return normal_memory(cb & 1, cb & 1);
    }
    return DEVICE_MEMORY;
}

void baton_hook_short_descriptor(CPUState *cs, int el, uint32_t descriptor, GetPhysAddrResult *result)
{
    const CPUARMState *env = cs->env_ptr;
    bool small_page = result->f.lg_page_size == 12, section = result->f.lg_page_size >= 20;
    unsigned tex = extract32(descriptor, small_page ? 6 : 12, 3), cb = extract32(descriptor, 2, 2);
    bool shareable = extract32(descriptor, section ? 16 : 10, 1);

    baton_hook_leaf(false, result->f.lg_page_size, !extract32(descriptor, section ? 17 : 11, 1));
    if (env->cp15.sctlr_el[el] & SCTLR_TRE) {
        uint32_t prrr = env->cp15.mair_el[el], nmrr = env->cp15.mair_el[el] >> 32;
        unsigned field = 2 * ((tex & 1) << 2 | cb);
        bool normal = extract32(prrr, field, 2) == PRRR_NORMAL;

        result->cacheattrs.attrs = normal ? normal_memory(nmrr >> 16 >> field, nmrr >> field) : DEVICE_MEMORY;
        shareable = extract32(prrr, PRRR_SHAREABLE_SHIFT + shareable, 1);
    } else {
        result->cacheattrs.attrs = without_remap(tex, cb);
    }
    result->cacheattrs.shareability = shareable ? INNER_SHAREABLE : NON_SHAREABLE;
}
