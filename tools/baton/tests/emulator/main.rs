//! Tests that drive the real `baton` binary, and so run real ARM code in the emulators. Each module is one topic.

mod support;
