//! Each sample is `seq 200` three times over, packed by the format's own program with the options in its name.

use std::io::{self, Cursor};

use baton_unpack::Format;

macro_rules! samples {
    ($($name:literal)*) => { [$(($name, include_bytes!(concat!("samples/", $name)))),*] };
}
const SAMPLES: [(&str, &[u8]); 12] = samples!(
    "gzip" "xz" "xz--arm--lzma2--check=crc32" "xz--format=lzma" "zstd" "pzstd" "bzip2" "lz4" "lz4-l" "lzop" "lzop-9"
    "lzop--crc32"
);

fn plain() -> Vec<u8> {
    (1..=200).map(|number| format!("{number}\n")).collect::<String>().repeat(3).into()
}

/// What `packed` unpacks to, and what is left of it.
fn unpack(packed: &[u8]) -> io::Result<(Vec<u8>, &[u8])> {
    let (mut input, mut output) = (Cursor::new(packed), Vec::new());
    Format::of(packed).ok_or(io::ErrorKind::InvalidData)?.unpack(&mut input, &mut output)?;
    Ok((output, &packed[input.position() as usize..]))
}

#[test]
fn streams_are_joined_and_what_follows_them_is_left() {
    for (name, sample) in SAMPLES {
        for rest in [&b""[..], b"\0\0\0\0\0", b"070701 and so on"] {
            assert_eq!(unpack(&[sample, rest].concat()).expect(name), (plain(), rest), "{name}");
            assert_eq!(unpack(&[sample, sample, rest].concat()).expect(name), (plain().repeat(2), rest), "{name}");
        }
    }
}

#[test]
fn a_kernel_may_end_with_its_size() {
    let size = (plain().len() as u32).to_le_bytes();
    for (name, sample) in SAMPLES {
        assert_eq!(unpack(&[sample, &size].concat()).expect(name).0, plain(), "{name}");
    }
}

#[test]
fn a_stream_that_is_cut_short_is_an_error() {
    for (name, sample) in SAMPLES {
        for length in 16..sample.len() {
            assert!(unpack(&sample[..length]).is_err(), "{length} bytes of {name}");
        }
    }
}

#[test]
fn damage_never_panics_and_is_noticed_where_there_is_a_checksum() {
    for (name, sample) in SAMPLES {
        let has_checksum = !["xz--format=lzma", "lz4-l"].contains(&name);
        for place in 0..sample.len() {
            let mut damaged = sample.to_vec();
            damaged[place] ^= 0x81;
            if let Ok((output, [])) = unpack(&damaged) {
                assert!(output == plain() || !has_checksum, "byte {place} of {name}");
            }
        }
    }
}
