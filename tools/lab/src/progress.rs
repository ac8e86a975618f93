//! A progress bar on standard error, or a line at each tenth of the way where that is not a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub(crate) struct Progress {
    bar: ProgressBar,
    total: u64,
    unit: &'static str,
}

impl Progress {
    pub(crate) fn new(title: &str, total: u64, unit: &'static str) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {human_pos}/{human_len} {msg} ({elapsed})");
        let bar = ProgressBar::new(total).with_style(style.expect("a valid template"));
        let bar = bar.with_prefix(title.to_owned()).with_message(unit).with_finish(ProgressFinish::AndClear);
        bar.enable_steady_tick(Duration::from_millis(500));
        Self { bar, total: total.max(1), unit }
    }

    pub(crate) fn reach(&self, done: u64) {
        let done = done.min(self.total);
        let tenths = |done: u64| u128::from(done) * 10 / u128::from(self.total);
        if !io::stderr().is_terminal() && tenths(done) > tenths(self.bar.position()) {
            let (title, seconds) = (self.bar.prefix(), self.bar.elapsed().as_secs());
            eprintln!("baton: {title}: {done} of {} {} ({seconds} s)", self.total, self.unit);
        }
        self.bar.set_position(done);
    }
}
