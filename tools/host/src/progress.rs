//! Progress on standard error: a spinner or a bar on a terminal, and a plain line now and then anywhere else.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressStyle};

use crate::table::grouped;

/// How long a step that is usually instant may take before it is shown.
const SLOW: Duration = Duration::from_secs(2);
/// The time between lines when standard error is not a terminal.
const HEARTBEAT: Duration = Duration::from_secs(20);
/// How much of a failed command's output is shown: enough for a few compiler errors.
const TAIL_LINES: usize = 80;

/// One piece of work, shown for as long as this value lives.
pub struct Step {
    title: String,
    display: Option<(Sender<News>, JoinHandle<()>)>,
}

enum News {
    Detail(String),
    Reached(u64),
}

/// How far work of a known length has got.
#[derive(Clone, Copy)]
struct Count {
    done: u64,
    total: u64,
    unit: &'static str,
}

impl Step {
    /// Shows `title` at once.
    pub fn start(title: impl Into<String>) -> Self {
        Self::after(Duration::ZERO, title.into(), None)
    }

    /// Shows `title` only if the step turns out to take a while.
    pub fn if_slow(title: impl Into<String>) -> Self {
        Self::after(SLOW, title.into(), None)
    }

    /// Shows `title` at once, and how many of `total` have been [reached](Self::reach).
    pub fn counting(title: impl Into<String>, total: u64, unit: &'static str) -> Self {
        Self::after(Duration::ZERO, title.into(), Some(Count { done: 0, total, unit }))
    }

    fn after(delay: Duration, title: String, count: Option<Count>) -> Self {
        let (sender, news) = mpsc::channel();
        let mut display = Display { title: title.clone(), detail: String::new(), count, bar: None, printed: None };
        let thread = thread::spawn(move || {
            let start = Instant::now();
            loop {
                if start.elapsed() >= delay {
                    display.draw(start.elapsed());
                }
                match news.recv_timeout(Duration::from_millis(100)) {
                    Ok(news) => display.hear(news),
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return display.finish(start.elapsed()),
                }
            }
        });
        Self { title, display: Some((sender, thread)) }
    }

    /// Says what the step is doing just now.
    pub fn detail(&self, detail: &str) {
        self.tell(News::Detail(detail.trim().chars().filter(|character| !character.is_control()).collect()));
    }

    /// Says how far a [counting](Self::counting) step has got.
    pub fn reach(&self, done: u64) {
        self.tell(News::Reached(done));
    }

    fn tell(&self, news: News) {
        if let Some((sender, _)) = &self.display {
            let _ = sender.send(news);
        }
    }

    /// Runs `command`, showing its latest line. If it fails, the error holds the end of its output.
    pub fn run(&self, command: &mut Command) -> Result<()> {
        let (reader, writer) = io::pipe()?;
        let program = command.get_program().display().to_string();
        let child = command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer).spawn();
        // The pipe only ends once `command` has let go of its copies too.
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = child.with_context(|| format!("cannot run {program}"))?;

        let mut tail = VecDeque::new();
        for line in BufReader::new(reader).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).into_owned();
            self.detail(&line);
            if tail.len() == TAIL_LINES {
                tail.pop_front();
            }
            tail.push_back(line);
        }
        let status = child.wait()?;
        if !status.success() {
            bail!("{}: {program} failed ({status})\n{}", self.title, Vec::from(tail).join("\n"));
        }
        Ok(())
    }
}

impl Drop for Step {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.display.take() {
            drop(sender);
            let _ = thread.join();
        }
    }
}

struct Display {
    title: String,
    detail: String,
    count: Option<Count>,
    bar: Option<ProgressBar>,
    printed: Option<Duration>,
}

impl Display {
    fn hear(&mut self, news: News) {
        match (news, &mut self.count) {
            (News::Detail(detail), _) => self.detail = detail,
            (News::Reached(done), Some(count)) => {
                count.done = done.min(count.total);
                self.detail = format!("{} of {} {}", grouped(count.done), grouped(count.total), count.unit);
            }
            (News::Reached(_), None) => {}
        }
    }

    fn draw(&mut self, elapsed: Duration) {
        if io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template(match self.count {
                    None => "{spinner} {prefix} ({elapsed}) {wide_msg:.dim}",
                    Some(_) => "{spinner} {prefix} ({elapsed}) {wide_bar} {msg:.dim}",
                });
                ProgressBar::new_spinner().with_style(style.expect("a valid template")).with_prefix(self.title.clone())
            });
            if let Some(Count { done, total, .. }) = self.count {
                bar.set_length(total);
                bar.set_position(done);
            }
            bar.set_message(self.detail.clone());
            return;
        }
        match self.printed {
            None => eprintln!("baton: {}", self.title),
            Some(last) if elapsed - last >= HEARTBEAT => {
                let doing = if self.detail.is_empty() { &self.title } else { &self.detail };
                eprintln!("  {:>4} s  {doing:.100}", elapsed.as_secs())
            }
            Some(_) => return,
        }
        self.printed = Some(elapsed);
    }

    fn finish(self, elapsed: Duration) {
        if let Some(bar) = self.bar {
            bar.finish_and_clear();
            eprintln!("baton: {} ({} s)", self.title, elapsed.as_secs());
        }
    }
}

/// Runs a quick `command` for what it prints.
pub fn output(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.stdin(Stdio::null()).output().with_context(|| format!("cannot run {program}"))?;
    if !output.status.success() {
        bail!("{program} failed ({})\n{}", output.status, String::from_utf8_lossy(&output.stderr).trim_end());
    }
    Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
}
