//! The loader against the fake kernel, with a bank of 100 bytes.

use baton_loader::frame::{CHECKSUM, END, Frame, MAX_DATA};
use baton_loader::{INSTALLED, Loader, NEEDS};
use ipc::abi::Operation;
use ipc::fake::FakeKernel;
use ipc::{CoreId, Event, Origin, Platform, Service};

const DATA: [u8; MAX_DATA] = [0xA5; MAX_DATA];
const IMAGE: [Frame; 4] = [begin(2), Frame::Data(&DATA), Frame::Zeros(50), Frame::Data(b"end")];

const fn begin(service: u8) -> Frame<'static> {
    Frame::Begin { service, needs_state: true }
}

/// What a sender would write for `frames`, with the right checksum.
fn wire(frames: &[Frame]) -> Vec<u8> {
    let checksum = CHECKSUM.checksum(&Vec::from_iter(frames.iter().flat_map(|frame| frame.payload())));
    frames.iter().chain([&Frame::Install(checksum)]).flat_map(|frame| frame.line()).collect()
}

/// Up to the rest after the last frame.
fn arrive(wire: &[u8]) -> (FakeKernel, Loader) {
    let mut kernel = FakeKernel::new(NEEDS);
    kernel.script(Operation::SpareBank, |[service, ..]| if service == 2 { 100 << 32 | 4096 } else { 0 });
    let mut loader = Loader::start(&mut kernel, &Platform::DEFAULT.into());
    for chunk in wire.chunks(7) {
        let mut bytes = [0; _];
        bytes[..chunk.len()].copy_from_slice(chunk);
        loader.handle(&mut kernel, Origin::new(CoreId::default(), None), Event::Upload(bytes));
    }
    (kernel, loader)
}

fn receive(wire: &[u8]) -> FakeKernel {
    let (mut kernel, mut loader) = arrive(wire);
    loader.handle(&mut kernel, Origin::new(CoreId::default(), None), Event::Timer);
    kernel
}

#[test]
fn a_frame_is_answered_only_after_a_rest() {
    let frame = begin(2).line();
    assert!(arrive(&frame).0.text.is_empty());
    assert_eq!(receive(&frame).text, ["ready 4096"]);
}

#[test]
fn a_whole_image_fills_its_bank_in_order_and_is_installed() {
    let mut kernel = receive(&wire(&IMAGE));
    assert_eq!(kernel.text, ["ready 4096", "ok", "ok", "ok", INSTALLED]);
    assert_eq!(kernel.take(Operation::BankWrite), [[47, 2, 0], [3, 2, 97]]);
    assert_eq!(kernel.take(Operation::BankClear), [[50, 2, 47]]);
    assert_eq!(kernel.take(Operation::Replace), [[2, 1, 0]]);
}

#[test]
fn an_image_of_the_wrong_size_or_for_nobody_is_refused() {
    for (frames, why) in [
        (&IMAGE[..3], "truncated"),
        (&[&IMAGE[..], &[Frame::Zeros(1)]].concat(), "too large"),
        (&[begin(3)], "no such service"),
        (&IMAGE[1..], "no upload"),
    ] {
        let mut kernel = receive(&wire(frames));
        assert!(kernel.text.iter().any(|text| text.contains(why)), "{:?}", kernel.text);
        assert!(kernel.take(Operation::Replace).is_empty());
    }
}

#[test]
fn no_lost_or_changed_byte_installs_another_image_and_the_next_try_works() {
    let good = wire(&IMAGE);
    for index in 0..good.len() {
        let flipped = (0..7).map(|bit| [&good[..index], &[good[index] ^ 1 << bit], &good[index + 1..]].concat());
        for bad in flipped.chain([[&good[..index], &good[index + 1..]].concat()]) {
            let mut kernel = receive(&[&bad[..], &[0xFF, END], &good].concat());
            assert_eq!(kernel.take(Operation::Replace), [[2, 1, 0]], "at {index}: {:?}", kernel.text);
        }
    }
}
