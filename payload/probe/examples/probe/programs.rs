//! The speed of other programs.

use core::ffi::CStr;

use crate::system::{Child, File, sleep};
use crate::{Figure, Random, window};

/// How long OpenSSL is let run. Its own shortest time, a second, would take an emulator minutes.
const CIPHER_MICROSECONDS: u32 = 20_000;

/// The speed of the program of this name, if there is one.
pub fn speed(name: &str) -> Option<Figure> {
    Some(match name {
        "sha256sum" => filter(&[c"sha256sum"], 2 << 20),
        "gzip-1" => filter(&[c"gzip", c"-1"], 512 << 10),
        "gzip-9" => filter(&[c"gzip", c"-9"], 512 << 10),
        "aes-16" => cipher(c"16", 16),
        "aes-256" => cipher(c"256", 256),
        "aes-16384" => cipher(c"16384", 16384),
        _ => return None,
    })
}

/// Runs a program on so many random bytes, from a file in memory to another.
fn filter(words: &[&CStr], bytes: u64) -> Figure {
    let (input, output, mut random) = (File::temporary(), File::temporary(), Random::new());
    for _ in 0..bytes / 4096 {
        let page: [[u8; 4]; 1024] = core::array::from_fn(|_| random.next().to_le_bytes());
        assert!(input.write(page.as_flattened()), "cannot write the input");
    }
    input.rewind();
    let run = || assert!(Child::start(words, [input, output, File::ERROR]).succeeds(), "{:?} failed", words[0]);
    let nanoseconds = window(run);
    [input, output].into_iter().for_each(File::close);
    Figure::Speed { bytes, nanoseconds }
}

/// `openssl speed` says when it starts, runs until an alarm, and says how many buffers it has encrypted.
fn cipher(size: &CStr, bytes: u64) -> Figure {
    let [messages, sink] = File::pipe();
    let words = [c"openssl", c"speed", c"-elapsed", c"-mr", c"-bytes", size, c"aes-256-cbc"];
    let child = Child::start(&words, [File::INPUT, sink, sink]);
    sink.close();
    // The first number of the next message that starts so.
    let await_message = |start: &str| {
        let mut buffer = [0; 80];
        while let Some(line) = messages.line(&mut buffer) {
            if let Some(rest) = str::from_utf8(line).unwrap_or_default().strip_prefix(start) {
                return rest.split(':').find_map(|field| field.parse::<u64>().ok());
            }
        }
        None
    };
    await_message("+DT:").expect("`openssl speed` did not start");
    let mut count = None;
    let nanoseconds = window(|| {
        sleep(CIPHER_MICROSECONDS);
        child.alarm();
        count = await_message("+R:");
    });
    // It would go on to ask for random numbers, which a system that has just booted takes a second to gather.
    child.kill();
    messages.close();
    Figure::Speed { bytes: count.expect("`openssl speed` failed") * bytes, nanoseconds }
}
