//! What follows a fault is what the manifest declares.

use super::system::*;
use baton_hal::{Fatal, class};
use baton_tables::OnFault;
use ipc::abi::Operation;
use ipc::{Event, Kind, Reply};

#[test]
fn a_restart_repeats_the_event_until_the_restarts_are_used_up() {
    let (mut manifest, mut is_repeat) = (Manifest::new(), false);
    let flaky = manifest.service("flaky", &[], move |event| match event {
        Event::Hypercall(_) if !std::mem::take(&mut is_repeat) => vec![Step::Exception(syndrome(class::WAIT, 0))],
        _ => {
            is_repeat = event == Event::Restart;
            vec![Step::Return(Reply::Value(7))]
        }
    });
    manifest.tables.immediates[0] = route(1, 1, flaky);
    let service = &mut manifest.tables.services[usize::from(flaky.0)];
    (service.on_fault, service.restarts) = (OnFault::Restart, 1);
    let mut system = manifest.boot();

    assert_eq!(system.hvc(1, &[])[0], 7);
    system.hvc(1, &[]);
    assert_eq!(faults(), ["flaky instruction 0x0 restart", "flaky instruction 0x0 halt"]);
    assert!(!system.has_power(BIG[0]) && board(|board| board.uart.ends_with("@halt text=the flaky service faulted\n")));
}

#[test]
fn a_disabled_service_gets_no_more_events() {
    let mut manifest = Manifest::new();
    let spinner = manifest.on_hvc("spinner", &[], vec![Step::Forever(vec![Step::Compute(MILLISECOND)])]);
    let mut system = manifest.boot();
    assert_eq!([system.hvc(1, &[])[0], system.hvc(1, &[])[0]], [u32::MAX; 2]);
    assert_eq!(faults(), ["spinner timeout 0x0 disable"]);
    assert_eq!(events(spinner).len(), 1);
}

#[test]
fn a_log_line_cannot_end_early_and_start_a_record() {
    const TEXT: &str = "a\n@reboot\r";
    let mut manifest = Manifest::new();
    let steps =
        vec![Step::Text(TEXT), Step::Invoke(Operation::Log, 0, [TEXT.len() as u32, log::Level::Warn as u32, 0])];
    manifest.on_hvc("forger", &[grant(Kind::Log, 0, 0)], steps);
    manifest.boot().hvc(1, &[]);
    assert_eq!(board(|board| board.uart.clone()), "WARN forger: a @reboot \n");
}

#[test]
fn the_kernel_s_own_panic_is_recorded_before_the_power_goes() {
    Manifest::new().boot();
    assert!(std::panic::catch_unwind(|| crate::die(Fatal::Panic(None, &"no"))).is_err());
    assert_eq!(
        board(|board| board.uart.clone()),
        "\n@fault service=kernel cause=panic pc=0x0 lr=0x0 address=0x0 action=halt text=:0: no\n\
         @halt text=the kernel faulted\n"
    );
}
