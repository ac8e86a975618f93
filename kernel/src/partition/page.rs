//! A service's message page, which is the only memory of a service that the kernel touches.

use crate::arch;
use baton_hal::Text;
use core::num::NonZeroU32;
use ipc::abi::{self, Page};
use ipc::state::State;
use ipc::{Event, Loan, Message, Origin, Protocol, Reply, Setup};

/// It lives behind the service's lock. A service runs only inside a call from whoever holds that, so one who can name
/// this has the page to itself. No reference into the page outlives a method, and any bits are valid for all of it.
#[derive(Clone)]
pub struct MessagePage(NonZeroU32);

impl MessagePage {
    /// # Safety
    /// A service's page is mapped at `address`, and the result is kept behind that service's lock.
    pub(super) unsafe fn new(address: u32) -> Option<Self> {
        NonZeroU32::new(address).map(Self)
    }

    #[inline(always)]
    fn with<R>(&self, action: impl FnOnce(&mut Page) -> R) -> R {
        // SAFETY: see the type. No action below runs a service.
        action(unsafe { &mut *arch::pointer(self.0.get()) })
    }

    /// Wipes it, and writes `setup` there.
    pub(super) fn reset(&self, setup: Setup) {
        // SAFETY: see the type.
        unsafe { arch::pointer::<Page>(self.0.get()).write_bytes(0, 1) };
        self.with(|page| page.setup = zerocopy::transmute!(setup));
    }

    #[inline(always)]
    pub(super) fn put_event(&self, event: &Event, origin: Origin) {
        self.with(|page| {
            event.encode_over(&mut page.message);
            page.origin = origin;
        });
    }

    /// The service's reply, if its tag is known.
    pub(super) fn reply(&self) -> Option<Reply> {
        self.with(|page| Reply::decode(&page.message))
    }

    pub(super) fn tag(&self) -> u32 {
        self.with(|page| page.message.tag)
    }

    /// What the service asks of another, and what it lends.
    pub fn request(&self) -> (Message, Loan) {
        self.with(|page| (page.message, page.loan))
    }

    /// Gives it the other's answer, with nothing of the request left over.
    pub fn put_answer(&self, answer: Reply) {
        self.with(|page| page.message = answer.encode());
    }

    /// Its text, as it is.
    pub fn bytes(&self) -> [u8; abi::MAX_TEXT] {
        self.with(|page| page.text)
    }

    /// Gives it the state that a service has left in `other`.
    pub(super) fn copy_state(&self, other: &Self) {
        let state = |page: &Self| arch::pointer::<State>(page.0.get().wrapping_add(abi::STATE_OFFSET));
        // SAFETY: see the type. Each page has room for it there, and they are two services'.
        unsafe { state(self).copy_from_nonoverlapping(state(other), 1) }
    }

    /// The first `length` bytes of its text.
    pub fn text(&self, length: u32) -> Text {
        self.with(|page| Text::new(page.text, length))
    }
}
