//! A Linux that is itself Thumb-2, and so reads its thread registers inside IT blocks.

use crate::support::*;

const SCRIPT: &str = "for it in 0 1; do echo $it > /sys/devices/system/cpu/cpu1/online; bl switch; done
    nproc; seq 20000 | md5sum";

#[test]
#[ignore = "slow: it builds a kernel"]
fn it_boots_and_switches_in_every_format() {
    let folder = baton_host::linux::build("thumb", include_str!("thumb_kernel/linux.config"), &[]).unwrap();
    for format in ["zImage", "Image", "vmlinux"] {
        for options in ["--board=ve", "--check-caches", "--board=virt"] {
            let run = linux("2+2", SCRIPT).args([options, "--kernel"]).arg(folder.join(format)).run();
            assert_eq!(run.expect_clean().stdout, "2\ne071f707df7bbeee2a6a1eb48011ddd0  -\n", "{run}");
            assert!(run.report().switches >= 2, "{run}");
        }
    }
}
