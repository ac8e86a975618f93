//! Finds strides in a core's misses.

const STREAMS: usize = 8;
/// A prefetcher works on physical addresses, so it stays within a page.
const LINES_IN_A_PAGE: u64 = 64;

#[derive(Clone, Copy, Default)]
struct Stream {
    line: u64,
    stride: i64,
}

#[derive(Default)]
pub(super) struct Prefetcher {
    streams: [Stream; STREAMS],
    oldest: usize,
}

/// The `count` lines that follow `line` at `stride`, as far as they are in its page.
pub(super) fn ahead(line: u64, stride: i64, count: usize) -> impl Iterator<Item = u64> {
    let lines = (1..=count as i64).map(move |step| line.wrapping_add_signed(step * stride));
    lines.take_while(move |next| next / LINES_IN_A_PAGE == line / LINES_IN_A_PAGE)
}

impl Prefetcher {
    /// Notes a miss. If it is the third in its page at one stride, returns that.
    pub fn stride_after(&mut self, line: u64) -> Option<i64> {
        let Some(stream) = self.streams.iter_mut().find(|it| it.line / LINES_IN_A_PAGE == line / LINES_IN_A_PAGE)
        else {
            self.streams[self.oldest] = Stream { line, stride: 0 };
            self.oldest = (self.oldest + 1) % STREAMS;
            return None;
        };
        let stride = line.wrapping_sub(stream.line) as i64;
        let before = std::mem::replace(stream, Stream { line, stride });
        (stride == before.stride && stride != 0).then_some(stride)
    }
}
