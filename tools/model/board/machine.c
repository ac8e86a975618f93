/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A Versatile Express with a Cortex-A15 and a Cortex-A7 cluster. kernel/hal/src/board/ve.rs has the same map. */
#include "qemu/osdep.h"
#include "baton.h"
#include "exec/address-spaces.h"
#include "hw/arm/primecell.h"
#include "hw/char/pl011.h"
#include "hw/qdev-properties.h"
#include "hw/sd/sd.h"
#include "qapi/error.h"
#include "qemu/error-report.h"
#include "qemu/units.h"
#include "sysemu/blockdev.h"
#include "sysemu/reset.h"
#include "sysemu/sysemu.h"

#define SECURE_ROM 0x00000000
#define SECURE_ROM_SIZE (128 * KiB)
#define SECURE_RAM 0x0e000000
#define SECURE_RAM_SIZE (1 * MiB)
#define SYSTEM_REGISTERS 0x1c010000
#define MMC 0x1c050000
#define UARTS 0x1c090000
#define UART_STRIDE 0x10000
#define TUBES 0x1c0d0000
#define TIMER 0x1c110000
#define VIRTIO 0x1c130000
#define VIRTIO_STRIDE 0x200
#define RTC 0x1c170000
#define GIC 0x2c000000
#define CCI 0x2c090000
#define DCSCB 0x60000000
#define SPC 0x7fff0000
#define DRAM 0x80000000
#define DRAM_SIZE (2 * GiB)
/* Junk in all of DRAM would make the host commit 2 GiB. The top is where firmware lives. */
#define DRAM_JUNK_SIZE (8 * MiB)

enum { TIMER_ID = 34, RTC_ID = 36, UART_IDS = 37, MMC_IDS = 41, VIRTIO_ID = 74 };
/* The transports stop one short of filling their page, so that a device has a hole in which to get a bus error. */
enum { UART_COUNT = 4, VIRTIO_COUNT = 7, VERSATILE_EXPRESS_SYS_ID = 0x1190f500 };

Board board;

void board_fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    error_vreport(format, arguments);
    va_end(arguments);
    exit(EXIT_FAILURE);
}

FILE *board_create_file(const char *path)
{
    FILE *file = fopen(path, "w");

    if (!file) {
        board_fail("cannot create %s: %s", path, strerror(errno));
    }
    return file;
}

void board_close_file(FILE *file, const char *path)
{
    bool failed_earlier = ferror(file);

    if (fclose(file) != 0 || failed_earlier) {
        error_report("cannot write %s: %s", path, strerror(errno));
        /* This runs inside exit(). */
        _exit(EXIT_FAILURE);
    }
}

void board_map(const char *name, hwaddr base, uint64_t size, const MemoryRegionOps *ops)
{
    MemoryRegion *region = g_new(MemoryRegion, 1);

    memory_region_init_io(region, NULL, ops, NULL, name, size);
    memory_region_add_subregion(get_system_memory(), base, region);
}

/* Returns the secure world's view: its own memories in front of everything else. */
static MemoryRegion *create_memories(MachineState *machine)
{
    static MemoryRegion secure, rom, ram;

    if (machine->ram_size != DRAM_SIZE) {
        board_fail("this board has 2048 MiB of DRAM, and -m cannot change that");
    }
    memory_region_add_subregion(get_system_memory(), DRAM, machine->ram);
    junk_fill_memory(memory_region_get_ram_ptr(machine->ram) + DRAM_SIZE - DRAM_JUNK_SIZE, DRAM_JUNK_SIZE);

    memory_region_init(&secure, OBJECT(machine), "secure-memory", UINT64_MAX);
    memory_region_add_subregion_overlap(&secure, 0, get_system_memory(), -1);
    memory_region_init_rom(&rom, NULL, "secure-rom", SECURE_ROM_SIZE, &error_fatal);
    memory_region_add_subregion(&secure, SECURE_ROM, &rom);
    memory_region_init_ram(&ram, NULL, "secure-ram", SECURE_RAM_SIZE, &error_fatal);
    memory_region_add_subregion(&secure, SECURE_RAM, &ram);
    junk_fill_memory(memory_region_get_ram_ptr(&ram), SECURE_RAM_SIZE);
    return &secure;
}

static void create_mmc(DeviceState *system_registers)
{
    DeviceState *mmc = sysbus_create_varargs("pl181", MMC, gic_spi(MMC_IDS), gic_spi(MMC_IDS + 1), NULL);
    DriveInfo *drive = drive_get(IF_SD, 0, 0);

    qdev_connect_gpio_out_named(mmc, "card-inserted", 0,
                                qdev_get_gpio_in(system_registers, ARM_SYSCTL_GPIO_MMC_CARDIN));
    qdev_connect_gpio_out_named(mmc, "card-read-only", 0,
                                qdev_get_gpio_in(system_registers, ARM_SYSCTL_GPIO_MMC_WPROT));
    if (drive) {
        DeviceState *card = qdev_new(TYPE_SD_CARD);

        qdev_prop_set_drive_err(card, "drive", blk_by_legacy_dinfo(drive), &error_fatal);
        qdev_realize_and_unref(card, qdev_get_child_bus(mmc, "sd-bus"), &error_fatal);
    }
}

static void create_motherboard(void)
{
    DeviceState *system_registers = qdev_new("realview_sysctl");

    qdev_prop_set_uint32(system_registers, "sys_id", VERSATILE_EXPRESS_SYS_ID);
    sysbus_realize_and_unref(SYS_BUS_DEVICE(system_registers), &error_fatal);
    sysbus_mmio_map(SYS_BUS_DEVICE(system_registers), 0, SYSTEM_REGISTERS);

    for (unsigned n = 0; n < UART_COUNT; n++) {
        pl011_create(UARTS + n * UART_STRIDE, gic_spi(UART_IDS + n), serial_hd(n));
    }
    create_mmc(system_registers);
    sysbus_create_simple("sp804", TIMER, gic_spi(TIMER_ID));
    sysbus_create_simple("pl031", RTC, gic_spi(RTC_ID));
    for (unsigned n = 0; n < VIRTIO_COUNT; n++) {
        sysbus_create_simple("virtio-mmio", VIRTIO + n * VIRTIO_STRIDE, gic_spi(VIRTIO_ID + n));
    }
}

static void machine_init(MachineState *machine)
{
    MemoryRegion *secure_memory = create_memories(machine);

    if (!machine->kernel_filename) {
        board_fail("there is nothing to run: pass an ELF image with -kernel");
    }
    image_open(machine->kernel_filename);

    for (unsigned cluster = 0; cluster < CLUSTERS; cluster++) {
        for (unsigned number = 0; number < board.options.cores[cluster]; number++) {
            Core *core = core_create(cluster, number, secure_memory, GIC);

            board.cores[board.core_count++] = core;
        }
    }
    gic_create(GIC);
    cci_create(CCI);
    dcscb_create(DCSCB);
    spc_create(SPC);
    trace_create(TUBES);
    create_motherboard();
    meter_create();
    caches_create();
    timing_create();
    report_create();
}

static void machine_reset(MachineState *machine, ShutdownCause cause)
{
    static bool loaded;

    qemu_devices_reset(cause);
    caches_reset();
    gic_reset();
    cci_reset();
    spc_reset();
    if (!loaded || board.options.reload) {
        image_load(cpu_get_address_space(first_cpu, ARMASIdx_S));
        loaded = true;
    }
    dcscb_reset();
}

static void machine_describe(MachineClass *machine)
{
    machine->desc = "Versatile Express with a Cortex-A15 and a Cortex-A7 cluster";
    machine->init = machine_init;
    machine->reset = machine_reset;
    /* QEMU sizes its per-thread state by these. The big and little properties say how many cores there are. */
    machine->default_cpus = machine->min_cpus = machine->max_cpus = MAX_CORES;
    machine->default_ram_size = DRAM_SIZE;
    machine->default_ram_id = "dram";
    machine->minimum_page_bits = 12;
    machine->no_cdrom = machine->no_floppy = machine->no_parallel = machine->no_sdcard = true;
    options_declare(OBJECT_CLASS(machine));
}

DEFINE_MACHINE("baton-ve", machine_describe)
