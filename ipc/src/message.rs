//! The one shape that crosses a boundary, and the macro that maps enums onto it.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A tag and its payload. Any bits are a valid `Message`; [`Protocol::decode`] finds out whether they mean anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Message {
    /// Which variant.
    pub tag: u32,
    /// The variant's payload. What follows it means nothing.
    pub body: [u32; 7],
}

impl Message {
    /// Packs `payload`, and leaves the rest of the body as it was.
    #[inline(always)]
    pub fn pack<T: IntoBytes + Immutable>(&mut self, tag: u32, payload: &T) {
        const { assert!(size_of::<T>() <= size_of::<[u32; 7]>(), "the payload does not fit in a message") };
        self.tag = tag;
        // By way of words, whose alignment the compiler knows, where it would copy bytes one at a time.
        let (mut words, used) = ([0u32; 7], size_of::<T>().div_ceil(4));
        words.as_mut_bytes()[..size_of::<T>()].copy_from_slice(payload.as_bytes());
        self.body[..used].copy_from_slice(&words[..used]);
    }

    /// Unpacks a payload.
    #[inline(always)]
    pub fn payload<T: FromBytes>(&self) -> Option<T> {
        // By way of a copy, for the same reason.
        let body = self.body;
        T::read_from_prefix(body.as_bytes()).ok().map(|(payload, _)| payload)
    }
}

/// An enum that travels as a [`Message`]. [`protocol!`](crate::protocol!) implements it.
pub trait Protocol: Sized {
    /// Packs it over an old message. The receiver must be one that may see what is left of that.
    fn encode_over(&self, message: &mut Message);

    /// Packs it, padded with zeros.
    fn encode(&self) -> Message {
        let mut message = Message::default();
        self.encode_over(&mut message);
        message
    }

    /// Unpacks it, if the tag is known.
    fn decode(message: &Message) -> Option<Self>;
}

/// Declares an enum whose variants have fixed tags and at most one zerocopy payload each, and implements [`Protocol`].
///
/// ```
/// use ipc::Protocol;
/// ipc::protocol! {
///     /// What the counter service is asked.
///     pub enum Request {
///         /// Start again from zero.
///         Clear = 0,
///         /// Add so much.
///         Add(amount: u32) = 1,
///     }
/// }
/// assert_eq!(Request::decode(&Request::Add(3).encode()), Some(Request::Add(3)));
/// ```
#[macro_export]
macro_rules! protocol {
    (
        $(#[$about:meta])*
        $visibility:vis enum $name:ident {
            $($(#[$doc:meta])* $variant:ident $(($field:ident: $payload:ty))? = $tag:literal,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $visibility enum $name {
            $($(#[$doc])* $variant $(($payload))?,)*
        }

        impl $crate::Protocol for $name {
            #[inline(always)]
            fn encode_over(&self, message: &mut $crate::Message) {
                match *self {
                    $(Self::$variant $(($field))? => message.pack($tag, &($($field)?)),)*
                }
            }

            #[inline(always)]
            fn decode(message: &$crate::Message) -> Option<Self> {
                match message.tag {
                    $($tag => Some(Self::$variant $((message.payload::<$payload>()?))?),)*
                    _ => None,
                }
            }
        }
    };
}
