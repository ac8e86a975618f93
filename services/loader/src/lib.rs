//! Receives a service over the firmware's UART, and has the kernel put it in place of a running one.
//!
//! The image builder adds it to a system only when swaps are asked for. It has no routes and nobody holds an endpoint
//! to it, so only the far end of that UART can make it do anything. It accepts a bank only once every byte has been
//! written, in order, and the checksum agrees. So a successor never finds what an earlier one left there.
#![no_std]
#![forbid(unsafe_code)]

pub mod frame;

use arrayvec::ArrayString;
use core::fmt::Write;
use frame::{CHECKSUM, END, Frame, Line, MARK, Payload};
use ipc::{Event, Kernel, Need, Origin, Replacement, Reply, Service, Setup};

ipc::needs! {
    /// To fill a bank and start it. No manifest can grant this.
    BANKS: Loader = "banks", USE;
    /// For the answers.
    LOG: Log = "log", USE;
    /// For the rest between frames.
    TIMER: Timer = "timer", USE;
}

/// A frame is served this long after it has arrived. The sender waits for the answer, so the guest gets to run between
/// frames however fast the line is.
const REST_MICROSECONDS: u32 = 50;

/// The answer to a frame that was good, but for the two below.
pub const OK: &str = "ok";
/// Starts the answer to `Begin`, and is followed by the bank's address.
pub const READY: &str = "ready ";
/// The answer to an `Install` that worked. Any other answer than these three says what went wrong.
pub const INSTALLED: &str = "installed";

/// A bank that is being filled.
struct Upload {
    service: u8,
    needs_state: bool,
    size: u32,
    filled: u32,
    checksum: crc::Digest<'static, u32>,
}

/// The service.
pub struct Loader {
    line: Line,
    /// A frame that has yet to be served. It is empty if it did not decode.
    waiting: Option<Payload>,
    /// In ticks.
    rest: u32,
    upload: Option<Upload>,
}

impl Service for Loader {
    const NEEDS: &'static [Need] = NEEDS;

    fn start(_: &mut impl Kernel, setup: &Setup) -> Self {
        let rest = setup.platform.counter_frequency / (1_000_000 / REST_MICROSECONDS);
        Self { line: Line::new(), waiting: None, rest, upload: None }
    }

    fn handle(&mut self, kernel: &mut impl Kernel, _: Origin, event: Event) -> Reply {
        match event {
            Event::Upload(bytes) => {
                bytes.iter().take_while(|&&byte| byte != 0).for_each(|&it| self.receive(kernel, it))
            }
            Event::Timer => self.serve_waiting(kernel),
            _ => return Reply::Refuse,
        }
        Reply::Done
    }
}

impl Loader {
    fn receive(&mut self, kernel: &mut impl Kernel, byte: u8) {
        if byte != END {
            // A line that fills its room is longer than any frame, and so will not decode.
            let _ = self.line.try_push(byte & !MARK);
        } else if !self.line.is_empty() {
            // There is one only if the sender did not wait.
            self.serve_waiting(kernel);
            self.waiting = Some(frame::decode(&self.line.take()).unwrap_or_default());
            let now = TIMER.now(kernel);
            TIMER.set(kernel, now.wrapping_add(self.rest.into()));
        }
    }

    #[inline(never)]
    fn serve_waiting(&mut self, kernel: &mut impl Kernel) {
        if let Some(Err(why)) = self.waiting.take().map(|payload| self.serve(kernel, &payload)) {
            LOG.show(kernel, why);
        }
    }

    /// Any error ends the upload.
    fn serve(&mut self, kernel: &mut impl Kernel, payload: &[u8]) -> Result<(), &'static str> {
        let mut answer = ArrayString::<24>::new();
        let mut upload = match (self.upload.take(), Frame::parse(payload).ok_or("a frame was corrupt")?) {
            (_, Frame::Begin { service, needs_state }) => {
                let (address, size) = BANKS.spare_bank(kernel, service);
                if size == 0 {
                    return Err("there is no such service to replace");
                }
                let _ = write!(answer, "{READY}{address}");
                Upload { service, needs_state, size, filled: 0, checksum: CHECKSUM.digest() }
            }
            (None, _) => return Err("no upload has begun"),
            (Some(mut upload), Frame::Data(bytes)) => {
                let offset = upload.advance(bytes.len() as u32)?;
                BANKS.write(kernel, upload.service, offset, bytes);
                upload
            }
            (Some(mut upload), Frame::Zeros(count)) => {
                let offset = upload.advance(count)?;
                BANKS.clear(kernel, upload.service, offset, count);
                upload
            }
            (Some(upload), Frame::Install(checksum)) => {
                return upload.install(kernel, checksum).map(|()| LOG.show(kernel, INSTALLED));
            }
        };
        upload.checksum.update(payload);
        self.upload = Some(upload);
        LOG.show(kernel, if answer.is_empty() { OK } else { &answer });
        Ok(())
    }
}

impl Upload {
    /// Where the next `length` bytes go.
    fn advance(&mut self, length: u32) -> Result<u32, &'static str> {
        if length > self.size - self.filled {
            return Err("the image is too large for its bank");
        }
        self.filled += length;
        Ok(self.filled - length)
    }

    fn install(self, kernel: &mut impl Kernel, checksum: u32) -> Result<(), &'static str> {
        if self.filled != self.size {
            return Err("the image arrived truncated");
        } else if self.checksum.finalize() != checksum {
            return Err("the image arrived corrupt: its checksum is wrong");
        }
        match BANKS.replace(kernel, self.service, self.needs_state) {
            Replacement::Done => Ok(()),
            Replacement::Malformed => Err("the image does not describe a service"),
            Replacement::NothingHandedOver => {
                Err("a successor needs the state of the running one, which hands none over")
            }
            Replacement::NotTakenOver => {
                Err("it cannot take the running one's state; see `Service::STATE` and `Service::transfer`")
            }
            Replacement::Faulted => Err("it faulted as it started"),
        }
    }
}
