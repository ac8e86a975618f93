//! The one shape that crosses a boundary, and the macro that maps enums onto it.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A tag and its payload. Any bits are a valid `Message`; [`Protocol::decode`] finds out whether they mean anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Message {
    /// Which variant.
    pub tag: u32,
    /// The variant's payload, padded with zeros so that nothing leaks.
    pub body: [u32; 7],
}

impl Message {
    /// Packs `payload`.
    #[inline(always)]
    pub fn new<T: IntoBytes + Immutable>(tag: u32, payload: &T) -> Self {
        let mut body = [0; 7];
        const { assert!(size_of::<T>() <= size_of::<[u32; 7]>(), "the payload does not fit in a message") };
        body.as_mut_bytes()[..size_of::<T>()].copy_from_slice(payload.as_bytes());
        Self { tag, body }
    }

    /// Unpacks a payload.
    #[inline(always)]
    pub fn payload<T: FromBytes>(&self) -> Option<T> {
        T::read_from_prefix(self.body.as_bytes()).ok().map(|(payload, _)| payload)
    }
}

/// An enum that travels as a [`Message`]. [`protocol!`](crate::protocol!) implements it.
pub trait Protocol: Sized {
    /// Packs it.
    fn encode(&self) -> Message;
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
            fn encode(&self) -> $crate::Message {
                match *self {
                    $(Self::$variant $(($field))? => $crate::Message::new($tag, &($($field)?)),)*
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
