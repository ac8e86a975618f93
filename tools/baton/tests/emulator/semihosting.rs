//! Guests that print and exit through ARM's semihosting calls.

use std::fs;

use crate::disk::shell;
use crate::support::*;

/// A raw binary of ARM assembly.
pub fn assemble(source: &str) -> Vec<u8> {
    let folder = scratch();
    let head = ".syntax unified; .arch armv7-a; .arch_extension sec";
    fs::write(folder.path().join("source.s"), format!("{head}\n{source}\n")).unwrap();
    shell(folder.path(), "arm-linux-gnueabihf-as source.s; arm-linux-gnueabihf-objcopy -O binary a.out raw");
    fs::read(folder.path().join("raw")).unwrap()
}

/// Prints in three ways, and then tries to read, make and remove a file and to run a command. Last it prints its
/// command line, and exits with 40 plus one for each of those four that failed.
const PROGRAM: &str = r#"
    .macro call number
        mov r0, #\number
        trap
    .endm
    .macro with number, first, second, third
        adr r1, block
        adr r2, \first
        mov r3, #\second
        mov r4, #\third
        stm r1, {r2-r4}
        call \number
    .endm
    .macro must_fail number, first, second, third
        with \number, \first, \second, \third
        sub r5, r5, r0
    .endm
        mov r5, #40
        adr r1, hello; call 4
        adr r1, console; call 3
        with 1, console, 4, 3
        adr r1, block; adr r2, secret; mov r3, #6; stm r1, {r0, r2, r3}; call 5
        must_fail 1, secret, 0, 6
        must_fail 1, made, 4, 4
        must_fail 0x0e, secret, 6, 0
        must_fail 0x12, command, 10, 0
        with 0x15, line, 16, 0
        adr r1, line; call 4
        adr r1, block; movw r2, #0x26; movt r2, #2; stm r1, {r2, r5}; call 0x20
        b .
    .balign 4; block: .space 12
    .balign 4; line: .space 16
    .balign 4; hello: .asciz "hello"
    .balign 4; console: .asciz ":tt"
    .balign 4; secret: .asciz "secret"
    .balign 4; made: .asciz "made"
    .balign 4; command: .asciz "touch made"
"#;

const ARM: &str = ".macro trap; svc 0x123456; .endm";
const THUMB: &str = ".macro trap; svc 0xab; .endm; add r0, pc, #1; bx r0; .thumb";
/// Runs a copy of what follows, where Baton has set no breakpoint.
const MOVED: &str = ".macro trap; svc 0x123456; .endm
    adr r0, start; add r1, r0, #0x100000; mov r6, r1; mov r2, #256
    1: ldr r3, [r0], #4; str r3, [r1], #4; subs r2, #1; bne 1b
    dsb; mcr p15, 0, r0, c7, c5, 0; dsb; isb; bx r6
    start:";

fn run(prologue: &str, options: &str) -> Run {
    let folder = scratch();
    fs::write(folder.path().join("program"), assemble(&format!("{prologue}\n{PROGRAM}"))).unwrap();
    fs::write(folder.path().join("secret"), "mine").unwrap();
    let run = baton(["run", "--cores=1+1", "--kernel=program", "--append=a,b"]).args(options.split(' '));
    let run = run.current_dir(&folder).run();
    assert!(folder.path().join("secret").exists() && !folder.path().join("made").exists(), "{run}");
    run
}

#[test]
fn a_guest_gets_output_and_an_exit_status_and_nothing_of_the_hosts() {
    let cases = [
        (ARM, "--check-caches"),
        (THUMB, "--boot-cluster=little"),
        (ARM, "--mode=native"),
        (THUMB, "--board=virt"),
        (ARM, "--board=orangepi-pc"),
        (MOVED, "--boot-cluster=little"),
        (MOVED, "--board=virt"),
    ];
    for (prologue, options) in cases {
        let run = run(prologue, &format!("--semihosting {options}"));
        assert!(run.expect_status(44).stdout.ends_with("hello:secreta,b") && run.report().end == "exit", "{run}");
        let has_counts = run.report().residency.big + run.report().residency.little > 0;
        assert_eq!(run.stderr.contains("counts are lost"), prologue == MOVED, "{run}");
        assert_eq!(has_counts, prologue != MOVED && options != "--mode=native", "{run}");
    }
}

#[test]
fn without_the_option_the_time_out_names_it() {
    for (prologue, options) in [(ARM, "--timeout 2"), (THUMB, "--timeout 2 --board=virt")] {
        let run = run(prologue, options);
        assert!(run.expect_status(124).stderr.contains("needs --semihosting"), "{run}");
    }
    let off = run(&format!("{ARM}; movw r0, #8; movt r0, #0x8400; smc #0"), "--semihosting");
    assert!(off.expect_clean().report().end == "power-off" && !off.stderr.contains("lost"), "{off}");
    let run = run(&format!("{ARM}; b ."), "--timeout 2 --semihosting");
    assert!(run.expect_status(124).stderr.contains("at pc 0x80008000") && !run.stderr.contains("semihosting"), "{run}");
}
