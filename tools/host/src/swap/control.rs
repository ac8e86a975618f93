//! The socket of `run --control`. A client sends one line of JSON, and gets one back.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::scratch::Scratch;
use crate::{Blame, Refusal, firmware, refuse};

const VERSION: u32 = 1;
const LONGEST_LINE: u64 = 1 << 16;
/// A client that says nothing must not keep the next one waiting.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Serialize, Deserialize)]
struct Request {
    version: u32,
    service: String,
    elf: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct Answer {
    version: u32,
    /// Why the old service is still running, if it is.
    error: Option<String>,
    /// Whether the request was at fault.
    refused: bool,
}

fn write_line(mut stream: &UnixStream, value: &impl Serialize) -> Result<()> {
    Ok(stream.write_all((serde_json::to_string(value)? + "\n").as_bytes())?)
}

fn read_line<T: DeserializeOwned>(stream: &UnixStream) -> Result<T> {
    let mut line = String::new();
    BufReader::new(stream.take(LONGEST_LINE)).read_line(&mut line)?;
    ensure!(line.ends_with('\n') || (line.len() as u64) < LONGEST_LINE, "a line holds at most {LONGEST_LINE} bytes");
    Ok(serde_json::from_str(&line)?)
}

/// Asks the run behind `socket` to put the ELF or the crate at `path` in the place of `service`.
pub fn request(socket: &Path, service: &str, path: &Path) -> Result<()> {
    let elf = if path.is_dir() { firmware::outside(path)? } else { std::path::absolute(path).blame(path.display())? };
    let stream =
        UnixStream::connect(socket).blame(format!("{}: no `baton run --control` listens there", socket.display()))?;
    write_line(&stream, &Request { version: VERSION, service: service.into(), elf })?;
    match read_line(&stream).context("the run ended before it answered")? {
        Answer { error: None, .. } => Ok(()),
        Answer { error: Some(why), refused: true, .. } => refuse!("{why}"),
        Answer { error: Some(why), .. } => bail!("{why}"),
    }
}

/// A socket that is removed when this is dropped.
pub(crate) struct Control {
    listener: UnixListener,
    _path: Scratch,
}

impl Control {
    /// Listens at `path`, where there may be nothing but the socket of a run that has gone.
    pub fn listen(path: &Path) -> Result<Self> {
        let option = format!("--control {}", path.display());
        match fs::symlink_metadata(path) {
            Ok(found) if !found.file_type().is_socket() => refuse!("{option}: this exists, and is not a socket"),
            Ok(_) if UnixStream::connect(path).is_ok() => refuse!("{option}: something is listening there already"),
            Ok(_) => fs::remove_file(path).blame(&option)?,
            Err(_) => {}
        }
        let (_path, listener) = Scratch::made_by(|| Ok((path.into(), UnixListener::bind(path)?))).blame(&option)?;
        // Whoever can connect chooses the firmware.
        fs::set_permissions(path, Permissions::from_mode(0o600)).blame(&option)?;
        Ok(Self { listener, _path })
    }

    /// Has `swap` serve each request, on a thread of its own.
    pub fn serve(&self, swap: impl Fn(&str, &Path) -> Result<()> + Send + 'static) -> Result<()> {
        let listener = self.listener.try_clone()?;
        let serve = move |stream: &UnixStream| {
            stream.set_read_timeout(Some(PATIENCE))?;
            let request: Request = read_line(stream).blame("the request cannot be read")?;
            if request.version != VERSION {
                refuse!("the request is of version {}, and this run takes version {VERSION}", request.version);
            }
            swap(&request.service, &request.elf)
        };
        thread::spawn(move || {
            for stream in listener.incoming().map_while(Result::ok) {
                let error = serve(&stream).err();
                let refused = error.as_ref().is_some_and(anyhow::Error::is::<Refusal>);
                // A client that has gone needs no answer.
                let _ = write_line(
                    &stream,
                    &Answer { version: VERSION, error: error.map(|it| format!("{it:#}")), refused },
                );
            }
        });
        Ok(())
    }
}

impl Drop for Control {
    fn drop(&mut self) {
        // SAFETY: it takes no pointers, and the descriptor is open. It ends the thread that waits for a client.
        unsafe { libc::shutdown(std::os::fd::AsRawFd::as_raw_fd(&self.listener), libc::SHUT_RDWR) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_messages_are_as_version_1_was_released() {
        let folder = tempfile::tempdir().unwrap();
        let socket = folder.path().join("control");
        let control = Control::listen(&socket).unwrap();
        let swap = |service: &str, elf: &Path| match service {
            "policy" if elf == Path::new("/a b") => Ok(()),
            "vgic" => bail!("it failed"),
            _ => refuse!("no such service"),
        };
        control.serve(swap).unwrap();

        for (service, answer) in [
            ("policy", r#"{"version":1,"error":null,"refused":false}"#),
            ("vgic", r#"{"version":1,"error":"it failed","refused":false}"#),
            ("other", r#"{"version":1,"error":"no such service","refused":true}"#),
        ] {
            let mut stream = UnixStream::connect(&socket).unwrap();
            writeln!(stream, r#"{{"version":1,"service":"{service}","elf":"/a b"}}"#).unwrap();
            assert_eq!(std::io::read_to_string(stream).unwrap(), format!("{answer}\n"));
        }
    }
}
