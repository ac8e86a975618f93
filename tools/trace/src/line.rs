//! Splits a trace into lines and says what each one is.

use std::io::{self, BufRead, BufReader, Read};

use serde::Serialize;

/// More than any event needs. The rest of a longer line is skipped, so a file without line ends cannot fill memory.
const LONGEST_LINE: u64 = 4096;

/// A core, as `cluster << 8 | core`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Core(pub u32);

impl Core {
    /// The cluster's number: 0 is big and 1 is LITTLE.
    pub fn cluster(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// The core's number within its cluster.
    pub fn index(self) -> u8 {
        self.0 as u8
    }
}

/// What software wrote to a TUBE.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event<'a> {
    /// Who wrote it.
    pub core: Core,
    /// The global counter at the time: `data0`.
    pub tick: u64,
    /// What the event is about: `data1`.
    pub key: u64,
    /// The text.
    pub message: &'a str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Line<'a> {
    Event(Event<'a>),
    /// A read from this CCI port, which the other cluster's cache served.
    SnoopHit {
        port: u8,
    },
    Performance {
        instructions: u64,
    },
    /// Starts like one of the above, but is cut off or garbled.
    Damaged,
    Other,
}

impl<'a> Line<'a> {
    /// Parses one line, including its line end if it has one.
    pub(crate) fn parse(text: &'a str) -> Self {
        let Some((source, fields)) = text.split_once(':') else { return Self::Other };
        // Fast Models may indent a line, and put the path of a component before the name of the source.
        let source = source.trim_end().rsplit(['.', ' ', '\t', '\u{FEFF}']).next().unwrap_or_default();
        let parsed = if matches!(source.strip_prefix("sw_trace_event"), Some("" | "0" | "1" | "2" | "3")) {
            event(fields).map(Self::Event)
        } else if let Some(port) = between(source, "read_for_", "_came_from_snoop") {
            let whole =
                fields.ends_with('\n') || fields.trim_end().ends_with("=Y") || fields.trim_end().ends_with("=N");
            port.parse().ok().filter(|_| whole).map(|port| Self::SnoopHit { port })
        } else if source == "PERFORMANCE" {
            between(fields, "(Inst:", ")").and_then(number).map(|instructions| Self::Performance { instructions })
        } else {
            Some(Self::Other)
        };
        parsed.unwrap_or(Self::Damaged)
    }
}

fn between<'a>(text: &'a str, before: &str, after: &str) -> Option<&'a str> {
    Some(text.split_once(before)?.1.split_once(after)?.0)
}

fn number(text: &str) -> Option<u64> {
    match text.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.trim().parse().ok(),
    }
}

fn event(fields: &str) -> Option<Event<'_>> {
    let (numbers, quoted) = fields.split_once("message=\"")?;
    let (message, _length) = quoted.rsplit_once('"')?;
    let (mut core, mut tick, mut key) = (None, None, 0);
    for field in numbers.split_ascii_whitespace() {
        match field.split_once('=') {
            Some(("cluster_and_cpu_id", value)) => core = Some(Core(number(value)?.try_into().ok()?)),
            Some(("data0", value)) => tick = Some(number(value)?),
            Some(("data1", value)) => key = number(value)?,
            _ => {}
        }
    }
    Some(Event { core: core?, tick: tick?, key, message: message.trim_end_matches(['\0', ' ']) })
}

/// Makes a carriage return end a line too. CRLF then leaves a blank one.
struct AnyLineEnd<R>(R);

impl<R: Read> Read for AnyLineEnd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer[..length].iter_mut().for_each(|byte| *byte = if *byte == b'\r' { b'\n' } else { *byte });
        Ok(length)
    }
}

/// Calls `visit` for each line of `trace` that is not blank.
pub(crate) fn for_each(trace: impl Read, mut visit: impl FnMut(Line) -> io::Result<()>) -> io::Result<()> {
    let mut trace = BufReader::with_capacity(1 << 16, AnyLineEnd(trace));
    let mut bytes = Vec::new();
    while trace.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut bytes)? > 0 {
        if !bytes.ends_with(b"\n") {
            trace.skip_until(b'\n')?;
        }
        if !bytes.trim_ascii().is_empty() {
            visit(Line::parse(&String::from_utf8_lossy(&bytes)))?;
        }
        bytes.clear();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const EVENT: &str = "sw_trace_event: sequence_id=0x00000007 cluster_and_cpu_id=0x0102 data0=0x0000000000b71b00 \
        data1=0x0000000000000003 data2=0x0000000000000000 message=\"L2 Flush Begin\":15";
    const SNOOP: &str = "read_for_3_came_from_snoop: Bus address=0x0000000080123440 Is non secure=Y";

    #[test]
    fn each_kind_reads_the_same_however_it_is_dressed() {
        let event = Line::Event(Event { core: Core(0x102), tick: 12_000_000, key: 3, message: "L2 Flush Begin" });
        let kinds = [
            (EVENT.to_owned(), event),
            (EVENT.replace("sw_trace_event", "sw_trace_event2"), event),
            (SNOOP.to_owned(), Line::SnoopHit { port: 3 }),
            ("PERFORMANCE:   41.5 MIPS (Inst:12000400)".to_owned(), Line::Performance { instructions: 12_000_400 }),
        ];
        for (text, expected) in kinds {
            for before in ["", "    ", "\t", "\u{FEFF}", "  coretile.cci400."] {
                for after in ["", "\n", "\r\n", "  \n"] {
                    let line = format!("{before}{text}{after}");
                    assert_eq!(Line::parse(&line), expected, "{line:?}");
                }
            }
        }
    }

    #[test]
    fn a_line_that_is_cut_off_is_never_misread() {
        for whole in [EVENT, SNOOP, "PERFORMANCE: 41.5 MIPS (Inst:12000400)"] {
            for length in 0..whole.len() {
                let cut = Line::parse(&whole[..length]);
                assert!([Line::Damaged, Line::Other, Line::parse(whole)].contains(&cut), "{:?}", &whole[..length]);
            }
        }
        assert_eq!(Line::parse(&SNOOP[..50]), Line::Damaged);
    }

    #[test]
    fn a_message_may_hold_quotes_and_things_that_look_like_fields() {
        let text = EVENT.replace("L2 Flush Begin", "say \"data0=0x1\": now");
        let Line::Event(event) = Line::parse(&text) else { panic!("not an event") };
        assert_eq!((event.tick, event.message), (12_000_000, "say \"data0=0x1\": now"));
    }

    #[test]
    fn an_overlong_line_counts_once_and_hides_nothing_after_it() {
        let trace = format!("{}{SNOOP}\n{SNOOP}\n", " x".repeat(100_000));
        let mut hits = Vec::new();
        let visit = |line: Line| {
            hits.push(line == Line::SnoopHit { port: 3 });
            Ok(())
        };
        for_each(trace.as_bytes(), visit).unwrap();
        assert_eq!(hits, [false, true]);
    }
}
