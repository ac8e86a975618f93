//! The words of the control page through which the guest reads and sets the clusters' frequencies.

use crate::interface::control;
use ipc::{Access, ClusterId, Event, Handle, Kernel, Level, Origin, Reply, kind};

/// Answers `event` if it is an access to one. They read as 0 where there are no levels. A write of a level's MHz
/// completes when that level is in force, and any other write is ignored.
pub fn serve(kernel: &mut impl Kernel, clocks: Handle<kind::Frequency>, origin: Origin, event: Event) -> Option<Reply> {
    let cluster = origin.core.cluster();
    match event {
        Event::Read(Access { offset, size: 4, .. }) => {
            let cluster = match offset {
                control::FREQUENCY => cluster,
                control::BIG_FREQUENCY => ClusterId::Big,
                control::LITTLE_FREQUENCY => ClusterId::Little,
                _ => return None,
            };
            let rating = clocks.level(kernel, cluster).and_then(|level| clocks.rating(kernel, cluster, level));
            Some(Reply::Value(rating.map_or(0, |rating| rating.mhz)))
        }
        Event::Write(Access { offset: control::FREQUENCY, size: 4, value, .. }) => {
            let mut levels =
                Level::every().map_while(|level| Some((level, clocks.rating(kernel, cluster, level)?.mhz)));
            let Some((level, _)) = levels.find(|&(_, mhz)| mhz == value) else { return Some(Reply::Done) };
            let is_in_force = clocks.set(kernel, cluster, level) && clocks.level(kernel, cluster) == Some(level);
            Some(if is_in_force { Reply::Done } else { Reply::Retry })
        }
        _ => None,
    }
}
