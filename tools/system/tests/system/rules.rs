//! One small rejected manifest for each rule, with the line and the cause that the user is told.

use baton_hal::board::VIRT;

use crate::support::{open, open_on, service};

/// `body` starts on line 2.
#[track_caller]
fn rejects(body: impl AsRef<str>, line: usize, cause: &str) {
    let message = open(format!("version = 1\n{}", body.as_ref())).expect_err("the manifest was accepted");
    let (place, said) = message.lines().next().unwrap().split_once(": ").unwrap();
    assert!(place.starts_with(&format!("m.toml:{line}:")) && said.starts_with(cause), "{message}");
}

#[track_caller]
fn rejects_grant(grant: &str, cause: &str) {
    rejects(service("a", &format!("grants.g = {{ {grant} }}")), 2, cause);
}

#[track_caller]
fn rejects_routes(routes: &str, cause: &str) {
    rejects(service("a", &format!("routes = {{ {routes} }}")), 2, cause);
}

#[test]
fn an_error_quotes_the_line_and_marks_the_place() {
    let message = open("version = 1\n[guest]\ndevices = [\"console\", \"dcscb\"]\n").unwrap_err();
    let expected = r#"m.toml:3:23: `dcscb` belongs to the kernel or the secure world, and cannot be given away
    3 | devices = ["console", "dcscb"]
      |                       ^^^^^^^"#;
    assert_eq!(message, expected);
}

#[test]
fn the_version_is_required_and_read_first() {
    assert_eq!(open("").unwrap_err(), "m.toml:1:1: a manifest starts with `version = 1`");
    let later = open("version = 2\nnovelty = true").unwrap_err();
    assert!(later.starts_with("m.toml:1:11: this is a version 2 manifest, and this baton reads version 1"), "{later}");
}

#[test]
fn syntax_and_unknown_keys() {
    rejects("[guest", 2, "unclosed table");
    rejects("colour = 1", 2, "unknown key `colour`");
    rejects("[guest]\ndevices = []\ncolour = 1", 4, "unknown key `colour`");
    rejects(service("a", "colour = 1"), 2, "unknown key `colour`");
    rejects_routes("colour = 1", "unknown key `colour`");
    rejects_routes("hvc = [{ first = 1, colour = 1 }]", "unknown key `colour`");
    rejects_grant(r#"kind = "log", colour = 1"#, "unknown key `colour`");
    rejects("[services.a]", 2, "missing key `program`");
    rejects(service("a", "") + &service("a", ""), 3, "duplicate key");
    rejects("memory.m.size = \"lots\"", 2, "`lots` is not a size");
    rejects("memory.m.size = -4096", 2, "-4096 is not between 0 and");
}

#[test]
fn unknown_names() {
    rejects_grant(r#"kind = "endpoint", target = "b""#, "unknown service `b`, expected `a`");
    rejects(r#"events.core-up = ["b"]"#, 2, "unknown service `b`, there are none");
    rejects(service("a", "").replace("m.toml", "built-in"), 2, "unknown built-in service `a`");
    rejects("events.sunrise = []", 2, "unknown event `sunrise`");
    rejects(r#"guest.devices = ["mouse"]"#, 2, "unknown device `mouse`");
    rejects(service("a", "").replace("halt", "ignore"), 2, "unknown action `ignore`");
    rejects_grant(r#"kind = "root""#, "unknown kind `root`");
    rejects_grant(r#"kind = "cache", rights = ["load"]"#, "unknown cache right `load`");
    rejects_grant(r#"kind = "memory", target = "m", rights = ["read"]"#, "unknown memory region `m`");
    rejects_grant(r#"kind = "interrupt", target = "i", rights = ["raise"]"#, "unknown source of interrupts `i`");
    rejects_routes(r#"devices = ["d"]"#, "unknown emulated device `d`");
    rejects_routes(r#"registers = ["TTBR9"]"#, "unknown register `TTBR9`");
    rejects_routes(r#"classes = ["all"]"#, "unknown exception class `all`");
}

#[test]
fn shares_leave_a_fifth_of_each_core_to_the_guest() {
    let with = |name, percent: u32| service(name, &format!("share-percent = {percent}"));
    rejects(with("a", 0), 2, "`share-percent` is at least 1, and only 80 is left here");
    rejects(with("a", 50) + &with("b", 31), 3, "`share-percent` is at least 1, and only 30 is left here");
    rejects(with("a", 80) + &service("b", ""), 2, "`share-percent` is at least 1, and only 79 is left here");

    let shares = |manifest: String| Vec::from_iter(open(manifest).unwrap().services().iter().map(|it| it.share));
    assert_eq!(shares(format!("version = 1\n{}{}{}", service("a", ""), with("b", 49), service("c", ""))), [15, 49, 15]);
    assert_eq!(shares(include_str!("version-1.toml").into()), [40, 40]);
}

#[test]
fn two_owners_of_a_route() {
    let cases = [
        ("hvc = [{ first = 3, last = 5 }]", "hvc = [5]", "HVC #5"),
        ("functions = [7]", "functions = [{ first = 0, last = 9 }]", "functions 0x00000000 to 0x00000009"),
        (r#"devices = ["gic-distributor"]"#, "", "gic-distributor at 0x2c001000"),
        (r#"registers = ["ACTLR"]"#, "", "register ACTLR"),
        (r#"registers = ["cp15"]"#, "", "trapped cp15 registers"),
        (r#"classes = ["smc"]"#, "", "exception class 0x13 (smc)"),
        (r#"interrupts = ["maintenance"]"#, "", "interrupt 25 (maintenance)"),
        (r#"interrupts = ["guest"]"#, "", "the guest's interrupts"),
        ("keys = true", "", "console keys"),
    ];
    for (first, second, trap) in cases {
        let second = if second.is_empty() { first } else { second };
        let both = service("a", &format!("routes.{first}")) + &service("b", &format!("routes.{second}"));
        rejects(both, 3, &format!("two owners of {trap}: `a` (line 2) and `b`"));
    }
    rejects_routes("hvc = [3, 3]", "`a` already has HVC #3 (line 2)");
}

#[test]
fn two_owners_of_a_device() {
    let grant = r#"grants.clock = { kind = "device", target = "rtc", rights = ["read"] }"#;
    rejects(service("a", grant) + &service("b", grant), 3, "device `rtc` has two owners: `a` and `b`");
    rejects(service("a", grant) + r#"guest.devices = ["rtc"]"#, 2, "device `rtc` has two owners: `guest` and `a`");
    rejects_routes(r#"interrupts = ["rtc"]"#, "`a` has no grant on `rtc`, so it cannot have its interrupts");
    rejects_grant(r#"kind = "stage-2-trap", target = "gic-distributor""#, "`gic-distributor` is not routed to `a`");
    let device = |name, base| format!("emulated.{name} = {{ base = {base}, size = 4096, interrupt = 99 }}\n");
    rejects(device("d", "0x0C00_0000") + &device("e", "0x0C00_1000"), 3, "interrupt 99 already belongs to `d`");
    rejects(device("d", "0x0C00_0000").replace("99", "38"), 2, "interrupt 38 already belongs to `uart1`");
}

#[test]
fn overlapping_regions() {
    let memory =
        "memory.m = { guest-offset = \"1M\", size = \"8K\" }\nmemory.n = { base = 0x8010_1000, size = \"4K\" }";
    rejects(memory, 3, "`n` overlaps `m` (line 2)");
    let device = |name, base| format!("emulated.{name} = {{ base = {base}, size = \"8K\" }}\n");
    rejects(device("d", "0x0C00_0000") + &device("e", "0x0C00_1000"), 3, "`e` overlaps `d`");
    rejects(device("d", "0x7FFF_F000"), 2, "`d` overlaps `guest-ram`");
    rejects(device("d", "0x1C17_0000") + r#"guest.devices = ["rtc"]"#, 2, "`d` overlaps `rtc`");
}

#[test]
fn a_grant_on_kernel_or_secure_memory() {
    let places = [
        ("base = 0xFF80_0000", "kernel memory at 0xff800000"),
        ("base = 0xFF7F_F000", "kernel memory at 0xff800000"),
        ("guest-offset = \"2040M\"", "kernel memory at 0xff800000"),
        ("base = 0", "secure memory at 0x00000000"),
        ("base = 0x0E0F_F000", "secure memory at 0x0e000000"),
        ("base = 0x6000_0000", "dcscb at 0x60000000"),
        ("base = 0x2C00_4000", "gic-hypervisor at 0x2c004000"),
    ];
    for (place, what) in places {
        let cause = format!("`m` overlaps {what}, which nobody can be granted");
        rejects(format!("[memory.m]\nsize = \"8K\"\n{place}"), 4, &cause);
    }
    rejects("emulated.d = { base = 0x2C09_0000, size = 4096 }", 2, "`d` overlaps cci");
    for device in ["dcscb", "cci", "sysreg", "uart1", "tubes", "gic-distributor", "gic-hypervisor"] {
        let grant = format!(r#"kind = "device", target = "{device}", rights = ["read"]"#);
        rejects_grant(&grant, &format!("`{device}` belongs to the kernel or the secure world"));
    }
}

#[test]
fn misplaced_memory_and_devices() {
    rejects("memory.m = { base = 0x1C09_0000, size = 4096 }", 2, "`m` is not in the guest's RAM");
    rejects("memory.m = { base = 0xFFFF_F000, size = 8192 }", 2, "8K from 0xfffff000 runs past 4G");
    rejects("memory.m = { guest-offset = \"3G\", size = 4096 }", 2, "4K from 0x140000000 runs past 4G");
    rejects("memory.m = { base = 0x8000_0010, size = 4096 }", 2, "0x80000010 is not a multiple of 4K");
    rejects("memory.m = { size = 100 }", 2, "100 bytes is not a whole number of 4K pages");
    rejects("memory.m = { size = 0 }", 2, "0 bytes is not a whole number of 4K pages");
    rejects("memory.m = { base = 0, guest-offset = 0, size = 4096 }", 2, "give `base` or `guest-offset`, not both");
    rejects("memory.m = { size = 4096, reserve = true }", 2, "only part of the guest's RAM can be reserved");
    let device = |rest| format!("emulated.d = {{ base = 0x0C00_0000, size = 4096, {rest} }}");
    rejects(device(""), 2, "no service has `d` among the `devices` of its routes");
    rejects(device("interrupt = 27"), 2, "a device's interrupt is from 32 to 255");
    rejects(device(r#"compatible = "a\u0000b""#), 2, "`compatible` is one ASCII word");
}

#[test]
fn call_cycles() {
    let calls = |from, to| service(from, &format!(r#"grants.next = {{ kind = "endpoint", target = "{to}" }}"#));
    rejects(calls("a", "a"), 2, "calls form a cycle: a -> a");
    let three = [calls("a", "b"), calls("b", "c"), calls("c", "d"), calls("d", "b")].concat();
    rejects(three, 5, "calls form a cycle: b -> c -> d -> b");
}

#[test]
fn only_the_context_manager_may_call_the_power_service() {
    rejects_grant(r#"kind = "power""#, "only `context` may call the power service");
}

#[test]
fn incomplete_grants_and_routes() {
    rejects_grant(r#"kind = "vcpu""#, r#"this grant needs `rights`, from ["read", "write", "observe","#);
    rejects_grant(r#"kind = "endpoint""#, "this grant needs a `target`: a service");
    rejects_grant(r#"kind = "log", target = "a""#, "a log grant has no `target`");
    rejects_routes("hvc = [0]", "HVC #0 is routed by r0");
    rejects_routes("hvc = [0x10000]", "an HVC's immediate is at most 0xFFFF");
    rejects_routes("functions = [{ first = 2, last = 1 }]", "`last` is less than `first`");
    rejects(service("a", "") + r#"events.core-up = ["a", "a"]"#, 3, "`a` is listed twice");
    rejects(r#"guest.devices = ["rtc", "rtc"]"#, 2, "`rtc` is listed twice");
}

#[test]
fn names_budgets_and_limits() {
    let changed = |from, to| service("a", "").replace(from, to);
    rejects(service("kernel", ""), 2, "the name `kernel` is taken");
    rejects(service("\"a b\"", ""), 2, "a name here starts with a letter and has at most 16");
    rejects(service("seventeen-letters", ""), 2, "a name here starts with a letter and has at most 16");
    rejects(changed("m.toml", "gone"), 2, "gone: No such file or directory");
    rejects(changed("m.toml", "."), 2, ".: this folder is not a crate");
    rejects(changed("64K", "7M"), 2, "all the firmware together has 7M");
    rejects(changed("8K", "64K"), 2, "the stack is part of the service's `memory`");
    rejects(changed("= 9", "= 0"), 2, "`time-ms` is from 1 to 60000");
    rejects(changed("halt", "restart"), 2, "say how often it may be restarted");
    rejects(service("a", "settings = [1, 2, 3, 4, 5]"), 2, "a service has at most 4 settings");
    rejects((0..9).map(|n| service(&format!("s{n}"), "")).collect::<String>(), 10, "a system has at most 8 services");
    rejects_routes(&format!("hvc = {:?}", Vec::from_iter(1..=25)), "a system has at most 24 routes of one sort");
    let grants: String = (0..17).map(|n| format!("grants.g{n}.kind = \"log\", ")).collect();
    rejects(service("a", &grants), 2, "a service has at most 16 grants");
}

#[test]
fn a_device_of_another_board_is_left_out_for_the_guest_but_refused_to_a_service() {
    let system = open_on(&VIRT, "version = 1\nguest.devices = [\"uart2\", \"console\"]").unwrap();
    assert_eq!(system.guest_devices().iter().map(|device| device.name).collect::<Vec<_>>(), ["console"]);
    let grant = service("a", r#"grants.g = { kind = "device", target = "uart2", rights = ["read"] }"#);
    assert!(open_on(&VIRT, format!("version = 1\n{grant}")).unwrap_err().contains("unknown device `uart2`"));
}
