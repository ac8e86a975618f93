//! A shared folder, a network and a screen, used while switching. Nothing here reaches beyond the host's loopback.

use std::fs;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::time::Duration;

use crate::live::Live;
use crate::payloads::AWKWARD;
use crate::support::*;

pub fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

fn connect(port: u16) -> TcpStream {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream
}

fn receive(stream: &mut TcpStream, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes).unwrap();
    bytes
}

/// Opens a VNC session, and returns it with the screen's width and height.
fn viewer(port: u16) -> (TcpStream, [u16; 2]) {
    let mut stream = connect(port);
    // The version; the one kind of security, which is none; its result; and then the screen.
    for (heard, said) in [(12, &b"RFB 003.008\n"[..]), (2, &[1]), (4, &[1])] {
        receive(&mut stream, heard);
        stream.write_all(said).unwrap();
    }
    let screen = receive(&mut stream, 24);
    (stream, [0, 2].map(|at| u16::from_be_bytes([screen[at], screen[at + 1]])))
}

fn has_every_device(board: &str, writable: bool) {
    let folder = scratch();
    let share = folder.path().join(AWKWARD);
    fs::create_dir(&share).unwrap();
    fs::write(share.join("note"), "from the host").unwrap();
    let [(outside, outside_port), (first, forwarded), (second, vnc)] = [(); 3].map(|()| listen());
    drop((first, second));
    let options = format!(
        "run --board {board} --cores 1+1 --append loglevel=3 --net isolated --forward {forwarded}:80 --display {vnc} \
         --screenshot screen.png --report report.json --share"
    );
    let run = baton(options.split(' ')).arg(AWKWARD).args(writable.then_some("--share-writable"));
    let mut live = Live::start(run.current_dir(&folder));
    live.expect("/ # ");

    // The emulator refuses the write, and not just the guest's own mount.
    live.ask("mount -o remount,rw /share; cp /share/note /share/copy 2>&1; httpd -h /share");
    assert_eq!(fs::read_to_string(share.join("copy")).ok().as_deref(), writable.then_some("from the host"));
    let (mut client, mut page) = (connect(forwarded), String::new());
    client.write_all(b"GET /note HTTP/1.0\r\n\r\n").unwrap();
    client.read_to_string(&mut page).unwrap();
    assert!(page.ends_with("\r\n\r\nfrom the host"), "{page}");
    assert_eq!(live.ask(&format!("nc -w 1 10.0.2.2 {outside_port} 2>/dev/null </dev/null || echo cut off")), "cut off");
    outside.set_nonblocking(true).unwrap();
    assert!(outside.accept().is_err());

    live.ask("head -c 16 /dev/input/$(ls /sys/devices/platform/*a00.virtio/*/input/* | grep event) >/moved 2>&1 &");
    let (mut viewer, size) = viewer(vnc);
    assert_eq!(size, [1024, 768]);
    for key in b"touch /typed".map(u16::from).into_iter().chain([0xff0d]) {
        for down in [1, 0] {
            viewer.write_all(&[[4, down], [0, 0], [0, 0], key.to_be_bytes()].concat()).unwrap();
        }
        // The keyboard's queue is short.
        live.ask("true");
    }
    viewer.write_all(&[5, 0, 0, 100, 0, 100]).unwrap();
    assert_eq!(live.ask("until [ -e /typed -a -s /moved ]; do sleep 0.1; done; echo both"), "both");

    // Noise does not compress, so the file's size shows that it was on the screen.
    live.ask("head -c 1000000 /dev/urandom >/dev/fb0; sleep 1");
    live.ask(&until_switched(10));
    live.send(if writable { "\x01x" } else { "poweroff\r" });
    assert_eq!(live.wait().code(), Some(0));
    let picture = fs::read(folder.path().join("screen.png")).unwrap();
    assert!(picture.starts_with(b"\x89PNG") && picture.len() > 500_000, "{} bytes", picture.len());
    let report: Report = serde_json::from_slice(&fs::read(folder.path().join("report.json")).unwrap()).unwrap();
    assert!(report.switches > 10 && report.faults.is_empty(), "{report:?}");
}

#[test]
fn they_all_work_on_the_model() {
    has_every_device("ve", false);
}

#[test]
fn they_all_work_on_a_stock_qemu() {
    has_every_device("virt", true);
}

#[test]
fn a_folder_or_a_port_that_cannot_be_had_is_refused() {
    let (_taken, port) = listen();
    let cases = [
        ("--share absent".to_owned(), "--share absent"),
        (format!("--net isolated --forward {port}:22"), "in use"),
        (format!("--display {port}"), "in use"),
        ("--forward 2222:22".to_owned(), "--net"),
    ];
    for (options, cause) in cases {
        baton(["run"]).args(options.split(' ')).run().expect_refusal(&[cause]);
    }
}
