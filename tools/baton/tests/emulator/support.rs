//! Runs `baton`, and checks what it did.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub use baton_host::Report;
use tempfile::TempDir;

/// Long enough for any test on a loaded machine. It is only reached when something hangs.
pub const TIMEOUT: &str = "600";
/// What Linux prints when it is in trouble.
const TROUBLE: [&str; 8] =
    ["Oops", "Kernel panic", "BUG:", "WARNING:", "detected stall", "soft lockup", "Unhandled fault", "failed to boot"];

/// A `baton` command that has not run yet.
pub struct Baton {
    command: Command,
    stdin: Option<Vec<u8>>,
}

/// `baton` with these arguments. A `run` also gets `--report` and `--timeout`, unless it has its own.
pub fn baton(arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Baton {
    Baton::at(env!("CARGO_BIN_EXE_baton")).args(arguments)
}

/// `baton run --cores CORES --exec COMMAND`.
pub fn linux(cores: &str, command: &str) -> Baton {
    baton(["run", "--cores", cores, "--exec", command])
}

/// A shell command that waits until the guest has been switched more than `count` times. How many switches fit in a
/// boot or a sleep depends on the host, so a test that counts them waits for them, or is deterministic.
pub fn until_switched(count: u64) -> String {
    format!("until seen=$(bl watch 1) && [ ${{seen##* }} -gt {} ]; do sleep 0.2; done", count + 1)
}

/// `command`, and then [`until_switched`] if it succeeds.
pub fn and_switched(command: &str, count: u64) -> String {
    format!("{{ {command}\n}} && {}", until_switched(count))
}

/// The ELF of an ARM example of the workspace.
pub fn example(package: &str, name: &str) -> PathBuf {
    baton_host::firmware::example(package, name).unwrap_or_else(|error| panic!("{error:#}"))
}

/// An empty folder, removed when it is dropped.
pub fn scratch() -> TempDir {
    tempfile::Builder::new().prefix("baton-test-").tempdir().unwrap()
}

impl Baton {
    /// Another copy of `baton` than the one just built.
    pub fn at(program: impl AsRef<OsStr>) -> Self {
        Self { command: Command::new(program), stdin: None }
    }

    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item: AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn env_remove(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// Runs as this user and group, if there is one.
    pub fn user(mut self, id: Option<u32>) -> Self {
        if let Some(id) = id {
            self.command.uid(id).gid(id);
        }
        self
    }

    pub fn current_dir(mut self, folder: impl AsRef<Path>) -> Self {
        self.command.current_dir(folder);
        self
    }

    pub fn stdin(self, input: impl Into<Vec<u8>>) -> Self {
        Self { stdin: Some(input.into()), ..self }
    }

    /// The command as it stands, for a test that must talk to it while it runs.
    pub fn into_command(self) -> Command {
        self.command
    }

    /// Runs it to its end.
    pub fn run(mut self) -> Run {
        let folder = scratch();
        let arguments: Vec<OsString> = self.command.get_args().map(OsStr::to_owned).collect();
        let value_of = |option: &str| arguments.windows(2).find(|pair| pair[0] == option).map(|pair| &pair[1]);
        let working_folder = self.command.get_current_dir().unwrap_or(Path::new(""));
        let report = value_of("--report").map_or(folder.path().join("report.json"), |own| working_folder.join(own));
        if arguments.first().is_some_and(|subcommand| subcommand == "run") {
            if value_of("--report").is_none() {
                self.command.arg("--report").arg(&report);
            }
            if value_of("--timeout").is_none() {
                self.command.args(["--timeout", TIMEOUT]);
            }
        }

        let stdin = if self.stdin.is_some() { Stdio::piped() } else { Stdio::null() };
        let mut child = self.command.stdin(stdin).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        if let Some((mut pipe, input)) = child.stdin.take().zip(self.stdin) {
            std::thread::spawn(move || pipe.write_all(&input));
        }
        let output = child.wait_with_output().unwrap();
        Run {
            arguments,
            status: output.status.code().or(output.status.signal().map(|signal| -signal)).unwrap(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
            report: std::fs::read(report).ok().and_then(|json| serde_json::from_slice(&json).ok()),
        }
    }
}

/// A finished `baton` command. It displays as everything that it printed, for assertions' messages.
pub struct Run {
    arguments: Vec<OsString>,
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
    report: Option<Report>,
}

impl Run {
    #[track_caller]
    pub fn report(&self) -> &Report {
        self.report.as_ref().unwrap_or_else(|| panic!("there is no report\n{self}"))
    }

    #[track_caller]
    pub fn expect_status(&self, status: i32) -> &Self {
        assert_eq!(self.status, status, "{self}");
        self
    }

    /// Asserts status 0, no fault, no violation, and no complaint from Linux.
    #[track_caller]
    pub fn expect_clean(&self) -> &Self {
        let report = self.expect_status(0).report();
        assert!(report.faults.is_empty() && report.violations.is_empty(), "{self}");
        assert_eq!(TROUBLE.iter().find(|words| self.stdout.contains(*words)), None, "{self}");
        self
    }

    /// Asserts status 2, and a message that has all of `words`.
    #[track_caller]
    pub fn expect_refusal(&self, words: &[&str]) -> &Self {
        self.expect_status(2);
        assert_eq!(words.iter().find(|words| !self.stderr.contains(*words)), None, "{self}");
        self
    }
}

impl fmt::Display for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { arguments, status, stdout, stderr, .. } = self;
        write!(formatter, "baton {arguments:?} exited with {status}\n--- stdout\n{stdout}\n--- stderr\n{stderr}")
    }
}
