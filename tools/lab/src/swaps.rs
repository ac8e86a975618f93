//! Replaces every service of a run, each by its own program, again and again.

use std::path::PathBuf;
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use baton_host::scratch::Scratch;
use baton_host::swap::control;
use baton_host::{Request, firmware};

/// The swaps of one run.
pub struct Swapper {
    /// Holds the socket.
    folder: Scratch,
    programs: Vec<(String, PathBuf)>,
    rounds: u32,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Swapper {
    /// Sets `request` up for `rounds` swaps of each service.
    pub fn attach(request: &mut Request, rounds: u32) -> Result<Self> {
        let plan = request.resolve()?;
        let system = plan.system();
        let programs = firmware::programs(system)?.into_iter().map(|program| (program.name, program.path));
        let programs = programs.filter(|(name, _)| system.services().iter().any(|service| service.name == *name));
        let swapper = Self { folder: Scratch::folder()?, programs: programs.collect(), rounds, thread: None };
        request.supervision.control = Some(swapper.socket());
        Ok(swapper)
    }

    fn socket(&self) -> PathBuf {
        self.folder.join("control")
    }

    /// Starts the swaps, if they have not started. Says how they ended, once, when they have.
    pub fn poll(&mut self) -> Option<Result<()>> {
        if self.rounds > 0 {
            let (socket, programs, rounds) = (self.socket(), self.programs.clone(), std::mem::take(&mut self.rounds));
            self.thread = Some(thread::spawn(move || {
                let mut swaps = (1..=rounds).flat_map(|round| programs.iter().map(move |program| (round, program)));
                swaps.try_for_each(|(round, (name, elf))| {
                    control::request(&socket, name, elf).with_context(|| format!("swap {round} of {name}"))
                })
            }));
        }
        let thread = self.thread.take_if(|thread| thread.is_finished())?;
        Some(thread.join().expect("the swaps do not panic"))
    }
}
