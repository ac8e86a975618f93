//! Bare-metal guests that test and measure the firmware.
