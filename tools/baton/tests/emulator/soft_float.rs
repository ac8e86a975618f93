//! The firmware leaves the guest's VFP and NEON registers alone, except where it moves them on purpose.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use baton_host::firmware;

use crate::support::example;

/// The functions in `elf` that hold a VFP or NEON instruction.
fn users_of_vfp(elf: &Path) -> BTreeSet<String> {
    let mut objdump = Command::new("arm-linux-gnueabihf-objdump");
    let output = objdump.args(["--disassemble", "--demangle", "--no-show-raw-insn"]).arg(elf).output().unwrap();
    assert!(output.status.success());
    let (mut function, mut users) = ("", BTreeSet::new());
    for line in str::from_utf8(&output.stdout).unwrap().lines() {
        if let Some((_, name)) = line.strip_suffix(">:").and_then(|line| line.split_once('<')) {
            function = name;
        }
        let mut fields = line.split('\t').skip(1);
        let (mnemonic, operands) = (fields.next().unwrap_or_default(), fields.next().unwrap_or_default());
        let is_coprocessor = ["mcr", "mrc", "mrrc", "ldc", "stc", "cdp"].iter().any(|name| mnemonic.starts_with(name));
        if mnemonic.starts_with(['v', 'f'])
            || (is_coprocessor && (operands.starts_with("10,") || operands.starts_with("11,")))
        {
            users.insert(function.to_owned());
        }
    }
    users
}

#[test]
fn only_the_kernels_vfp_functions_touch_vfp_or_neon() {
    for elf in firmware::for_every_board().unwrap() {
        let users = users_of_vfp(&elf);
        if elf.ends_with("kernel") {
            assert!(!users.is_empty() && users.iter().all(|name| name.contains("vfp")), "{users:?}");
        } else {
            assert_eq!(users, BTreeSet::new(), "in {}", elf.display());
        }
    }
}

#[test]
fn the_check_notices_a_program_that_does() {
    assert!(!users_of_vfp(&example("baton-bare", "conformance")).is_empty());
}
