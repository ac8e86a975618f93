//! What a service hands over to the one that replaces it.

use crate::{Kernel, Service};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// Says whose state it is, and how it is laid out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Format {
    name: [u8; 12],
    /// Raise it whenever [`Service::transfer`] changes.
    pub version: u32,
}

impl Format {
    /// Of a service that hands nothing over.
    pub const NONE: Self = Self::new("", 0);

    /// The name has at most 12 bytes.
    pub const fn new(name: &str, version: u32) -> Self {
        let mut padded = [0; 12];
        assert!(name.len() <= padded.len(), "the name of a format has at most 12 bytes");
        padded.split_at_mut(name.len()).0.copy_from_slice(name.as_bytes());
        Self { name: padded, version }
    }
}

/// A service's state on its way, in the part of the message page that the kernel copies to the successor's.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct State {
    format: Format,
    length: u32,
    bytes: [u8; Self::CAPACITY],
}

impl State {
    /// The most bytes that a service can hand over.
    pub const CAPACITY: usize = 0xE00 - size_of::<Format>() - size_of::<u32>();

    /// Nothing.
    pub const EMPTY: Self = Self { format: Format::NONE, length: 0, bytes: [0; _] };

    /// Has `service` write itself here. False if it has nothing to hand over, or too much.
    pub fn save<S: Service>(&mut self, kernel: &mut impl Kernel, service: &mut S) -> bool {
        let mut tape = Tape { bytes: &mut self.bytes, position: 0, loading: None };
        service.transfer(kernel, &mut tape);
        (self.length, self.format) = (tape.position as u32, S::STATE);
        S::STATE != Format::NONE && self.length as usize <= Self::CAPACITY
    }

    /// Its bytes, but for those that it does not use.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn written(&self) -> &[u8] {
        &self.as_bytes()[..size_of::<Self>() - Self::CAPACITY.saturating_sub(self.length as usize)]
    }

    /// Whether it is in a format that `S` reads.
    pub fn suits<S: Service>(&self) -> bool {
        self.format != Format::NONE && S::takes(self.format)
    }

    /// Has `service`, which it suits, read it. False if that was not exactly as much as was written.
    pub fn load(&mut self, kernel: &mut impl Kernel, service: &mut impl Service) -> bool {
        let mut tape = Tape { bytes: &mut self.bytes, position: 0, loading: Some(self.format.version) };
        service.transfer(kernel, &mut tape);
        tape.position == self.length as usize
    }
}

/// Writes values out of the old service, or reads them into the new one. So one function lists them for both.
pub struct Tape<'a> {
    bytes: &'a mut [u8],
    position: usize,
    loading: Option<u32>,
}

impl Tape<'_> {
    /// In the successor, the version that is being read.
    pub fn loading(&self) -> Option<u32> {
        self.loading
    }

    /// Carries plain data.
    pub fn carry<T: FromBytes + IntoBytes + ?Sized>(&mut self, value: &mut T) {
        self.carry_bytes(value.as_mut_bytes());
    }

    /// Carries anything else by way of a word, and gives that word: the old service's own, in both.
    #[inline(never)]
    pub fn word(&mut self, mut word: u32) -> u32 {
        self.carry(&mut word);
        word
    }

    /// Carries a `bool`.
    #[inline(never)]
    pub fn flag(&mut self, flag: &mut bool) {
        let mut byte = u8::from(*flag);
        self.carry(&mut byte);
        *flag = byte != 0;
    }

    /// Carries an `Option`, whose content `carry` lists.
    pub fn option<T: Default>(&mut self, value: &mut Option<T>, carry: impl FnOnce(&mut T, &mut Self)) {
        let mut is_some = value.is_some();
        self.flag(&mut is_some);
        if is_some { carry(value.get_or_insert_default(), self) } else { *value = None }
    }

    #[inline(never)]
    fn carry_bytes(&mut self, value: &mut [u8]) {
        let start = self.position;
        self.position = start.saturating_add(value.len());
        match (self.bytes.get_mut(start..).and_then(|rest| rest.get_mut(..value.len())), self.loading) {
            (Some(stored), None) => stored.copy_from_slice(value),
            (Some(stored), Some(_)) => value.copy_from_slice(stored),
            (None, _) => {}
        }
    }
}
