# SPDX-License-Identifier: GPL-2.0-or-later
# The devices of QEMU's own that the board uses.
CONFIG_ARM_TIMER=y
CONFIG_PL011=y
CONFIG_PL031=y
CONFIG_PL181=y
CONFIG_VIRTIO_BLK=y
CONFIG_VIRTIO_MMIO=y

# The ARM translator does not link without these.
CONFIG_ARM_V7M=y
CONFIG_SEMIHOSTING=y
CONFIG_ARM_COMPATIBLE_SEMIHOSTING=y
