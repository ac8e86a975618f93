//! A manifest reads the same however it was saved, and whatever version 1 could say still opens.

use baton_hal::board::{BOARDS, Span, VE};
use baton_system::{STOCK_MANIFEST, Size, System};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{link, open, open_on};

/// Never edited: it stands for the manifests that users have written.
const VERSION_1: &str = include_str!("version-1.toml");

fn savings(text: &str) -> Vec<Vec<u8>> {
    let texts = [text.into(), text.replace('\n', "\r\n"), text.replace('\n', "\r")];
    let marked = texts.iter().flat_map(|text| [text.clone(), format!("\u{FEFF}{text}")]);
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    marked.flat_map(|text| [utf16(&text, u16::to_le_bytes), utf16(&text, u16::to_be_bytes), text.into()]).collect()
}

#[test]
fn every_saving_gives_the_same_image() {
    let image = |bytes: &[u8]| format!("{:?}", link(&open(bytes).unwrap(), &[]).unwrap());
    let expected = image(STOCK_MANIFEST.as_bytes());
    for saving in savings(&format!("# Größe 🙂\n{STOCK_MANIFEST}")) {
        assert!(image(&saving) == expected, "{:x?}", &saving[..8]);
    }
}

#[test]
fn every_saving_gives_the_same_error() {
    let text = "version = 1 # Größe\n\ncolour = 1\n";
    let expected = open(text).unwrap_err();
    assert!(expected.starts_with("m.toml:3:1: unknown key"));
    savings(text).into_iter().for_each(|saving| assert_eq!(open(saving).unwrap_err(), expected));
}

#[test]
fn other_encodings_are_refused_where_they_show() {
    let cause = "this is not UTF-8 or UTF-16 text";
    assert!(open(b"version = 1\n# Gr\xF6\xDFe\n").unwrap_err().starts_with(&format!("m.toml:2:5: {cause}")));
    assert!(open(b"\xFF\xFEv\0e\0r").unwrap_err().starts_with(&format!("m.toml:1:3: {cause}")));
    assert!(open(b"\xFF\xFE\0\0v\0\0\0").unwrap_err().starts_with(&format!("m.toml:1:1: {cause}")));
}

#[test]
fn the_limit_is_one_mebibyte() {
    let padded = |length: usize| format!("version = 1\n#{}", "-".repeat(length - 13));
    assert!(open(padded(1 << 20)).is_ok());
    assert_eq!(open(padded((1 << 20) + 1)).unwrap_err(), "m.toml: the file is too large: a manifest is at most 1 MiB");
    assert!(System::open(Some("/dev/zero".as_ref()), &VE).unwrap_err().to_string().contains("too large"));
}

#[test]
fn sizes_read_as_people_write_them() {
    for text in ["2M", "2m", "2 MB", "2MiB", "2048K", "2097152", " 2M "] {
        assert_eq!(text.parse(), Ok(Size(2 << 20)), "{text}");
    }
    for text in ["", "M", "4G", "1.5M", "2T", "2MM", "-1K", "٢M"] {
        assert!(text.parse::<Size>().is_err(), "{text}");
    }
}

#[test]
fn a_character_that_only_looks_right_is_named() {
    let cases = [
        ("version\u{A0}= 1", "column 8 has a no-break space (U+00A0)"),
        ("version = 1\u{A0}", "column 12 has a no-break space"),
        ("version = 1\n\u{A0}\n", "column 1 has a no-break space"),
        ("version = 1\n[\u{200B}events]", "column 2 has a zero-width character (U+200B)"),
        ("version = \u{201C}1\u{201D}", "a curly quote"),
        ("version = 1 # \u{1}", "a control character (U+0001)"),
    ];
    for (text, named) in cases {
        let error = open(text).unwrap_err();
        assert!(error.contains(named), "{error}");
    }
    assert!(!open("version = 1\nwrong = 1 # \u{A0}").unwrap_err().contains("U+"));
}

#[test]
fn a_version_1_manifest_opens_on_every_board() {
    for board in BOARDS {
        let system = open_on(board, VERSION_1).unwrap();
        assert_eq!(system.services().iter().map(|service| &service.name).collect::<Vec<_>>(), ["context", "dice"]);
        assert_eq!(system.guest_reservations(), [Span::new(board.dram + (256 << 20), 0x2000)]);
        assert_eq!(system.emulated_devices()[0].interrupts, [90]);
        assert_eq!(link(&system, &[]).unwrap().service("dice").settings, [6, 2, 0, 0]);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_mistyped_manifest_links_or_is_refused_by_name(at in 0..VERSION_1.len(), typed in "[0-9KMG\"=.,\\[\n é]?") {
        let mut text = VERSION_1.to_string();
        text.replace_range(at..=at, &typed);
        if let Err(message) = open(text).and_then(|system| link(&system, &[])) {
            prop_assert!(message.starts_with("m.toml:"), "{}", message);
        }
    }
}
