/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The -kernel image: an ELF file whose segments go to their physical addresses. */
#include "qemu/osdep.h"
#include "baton.h"
#include "elf.h"

static const char *image_path;
static char *contents;
static gsize length;
static Elf32_Ehdr header;

void image_open(const char *path)
{
    GError *error = NULL;

    image_path = path;
    if (!g_file_get_contents(path, &contents, &length, &error)) {
        board_fail("%s", error->message);
    }
    memcpy(&header, contents, MIN(length, sizeof(header)));
    if (memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS32 ||
        le16_to_cpu(header.e_machine) != EM_ARM || le16_to_cpu(header.e_phentsize) != sizeof(Elf32_Phdr)) {
        board_fail("%s is not a little-endian 32-bit ARM ELF executable", path);
    }
}

static const char *bytes_at(uint64_t offset, uint64_t size)
{
    if (offset + size > length) {
        board_fail("%s is truncated", image_path);
    }
    return contents + offset;
}

static void load_segment(AddressSpace *space, const Elf32_Phdr *segment)
{
    uint32_t address = le32_to_cpu(segment->p_paddr);
    uint32_t file_size = le32_to_cpu(segment->p_filesz);
    uint32_t size = MAX(le32_to_cpu(segment->p_memsz), file_size);
    MemoryRegionSection target = memory_region_find(space->root, address, size);
    g_autofree void *zeros = NULL;

    if (!target.mr || !memory_region_is_ram(target.mr) || int128_get64(target.size) != size) {
        board_fail("%s: the segment of %#x bytes at %#x is not inside ROM or RAM", image_path, size, address);
    }
    memory_region_unref(target.mr);

    zeros = g_malloc0(size - file_size);
    address_space_write_rom(space, address, MEMTXATTRS_UNSPECIFIED,
                            bytes_at(le32_to_cpu(segment->p_offset), file_size), file_size);
    address_space_write_rom(space, (hwaddr)address + file_size, MEMTXATTRS_UNSPECIFIED, zeros, size - file_size);
}

void image_load(AddressSpace *space)
{
    for (uint64_t n = 0; n < le16_to_cpu(header.e_phnum); n++) {
        Elf32_Phdr segment;

        memcpy(&segment, bytes_at(le32_to_cpu(header.e_phoff) + n * sizeof(segment), sizeof(segment)), sizeof(segment));
        if (le32_to_cpu(segment.p_type) == PT_LOAD && segment.p_memsz != 0) {
            load_segment(space, &segment);
        }
    }
}
