//! Data by address, against a server of our own on loopback.

mod networks;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::workspace::{Output, SWAP, Workspace, checksum};

#[derive(Clone)]
enum Reply {
    Body(&'static str),
    Status(u16),
    CutShort,
    Silence,
    /// The status and the headers, and a body that ends with the connection.
    Raw(String, Vec<u8>),
}

/// A workspace whose dataset is at a server that gives `replies` in turn, and the count of
/// requests.
fn served(replies: Vec<Reply>) -> (Workspace, Arc<AtomicUsize>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let requests = Arc::new(AtomicUsize::new(0));
    let checksum = checksum(SWAP.as_bytes());
    let workspace = Workspace::empty();
    workspace.write(
        "m.toml",
        format!(
            "[datasets.d]\nurl = \"http://{}/a/walk.csv?v=1\"\nsha256 = \"{checksum}\"",
            listener.local_addr().unwrap()
        ),
    );
    let counter = requests.clone();
    std::thread::spawn(move || {
        for (reply, mut stream) in replies.into_iter().zip(listener.incoming().flatten()) {
            BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .count();
            counter.fetch_add(1, Ordering::SeqCst);
            let head = |status: u16, length: usize| {
                format!(
                    "HTTP/1.1 {status} X\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n"
                )
            };
            let _ = match reply {
                Reply::Body(body) => write!(stream, "{}{body}", head(200, body.len())),
                Reply::Status(status) => write!(stream, "{}", head(status, 0)),
                Reply::CutShort => write!(stream, "{}{}", head(200, SWAP.len()), &SWAP[..99]),
                Reply::Raw(head, body) => {
                    write!(stream, "HTTP/1.1 {head}\r\nConnection: close\r\n\r\n")
                        .and_then(|()| stream.write_all(&body))
                }
                Reply::Silence => write!(stream, "{}", head(200, 9))
                    .and_then(|()| std::io::copy(&mut stream, &mut std::io::sink()).map(drop)),
            };
        }
    });
    (workspace, requests)
}

#[test]
fn a_file_is_downloaded_once_and_only_by_a_run() {
    let (workspace, requests) = served(vec![Reply::Body(SWAP); 2]);
    workspace.call("check m.toml").exits(0);
    workspace.call("plan m.toml").exits(0);
    workspace
        .call("run m.toml --offline")
        .exits(2)
        .says("offline");
    assert_eq!(requests.load(Ordering::SeqCst), 0);
    workspace.run();
    assert!(workspace.run().stages("ran").is_empty());
    workspace.call("run m.toml --force --offline").exits(0);
    assert_eq!(
        (
            requests.load(Ordering::SeqCst),
            workspace.rows("observed", "recording=walk").len()
        ),
        (1, 64)
    );
}

#[test]
fn errors_broken_transfers_and_silence_are_retried() {
    let (workspace, requests) = served(vec![
        Reply::Status(503),
        Reply::CutShort,
        Reply::Silence,
        Reply::Body(SWAP),
    ]);
    Output::of(
        workspace
            .command("run m.toml")
            .env("CROWDLAB_TIMEOUT", "1.5"),
    )
    .exits(0);
    assert_eq!(requests.load(Ordering::SeqCst), 4);
    served(vec![Reply::Status(500); 4])
        .0
        .call("run m.toml")
        .exits(1)
        .says("failed 4 times");
}

#[test]
fn a_wrong_checksum_or_address_is_refused_at_once() {
    for (reply, message) in [
        (Reply::Body("other"), "but the manifest expects"),
        (Reply::Status(404), "status 404"),
    ] {
        let (workspace, requests) = served(vec![reply; 2]);
        workspace.call("run m.toml").exits(2).says(message);
        assert_eq!(
            (
                requests.load(Ordering::SeqCst),
                workspace.files(".crowdlab-cache/downloads").len()
            ),
            (1, 0)
        );
    }
}

#[test]
fn a_local_folder_is_searched_by_checksum() {
    let (workspace, requests) = served(vec![Reply::Body(SWAP)]);
    workspace
        .write("store/walk.csv", "not it")
        .write("store/deep/renamed", SWAP);
    Output::of(
        workspace
            .command("run m.toml")
            .env("CROWDLAB_DATA", "store"),
    )
    .exits(0);
    assert_eq!(
        (
            requests.load(Ordering::SeqCst),
            workspace.rows("observed", "recording=walk").len()
        ),
        (0, 64)
    );
}

fn raw(head: &str, body: impl AsRef<[u8]>) -> Reply {
    Reply::Raw(head.into(), body.as_ref().into())
}

#[test]
fn a_server_that_asks_for_a_pause_gets_it() {
    let dated = "503 X\r\nDate: Sun, 06 Nov 1994 08:49:37 GMT\r\nRetry-After: Sun, 06 Nov 1994 08:49:39 GMT";
    for head in ["429 X\r\nRetry-After: 2", dated] {
        let started = Instant::now();
        served(vec![raw(head, ""), Reply::Body(SWAP)]).0.run();
        assert!(started.elapsed() >= Duration::from_secs(2));
    }
    let (workspace, requests) = served(vec![raw("429 X\r\nRetry-After: 3600", ""); 2]);
    workspace
        .call("run m.toml")
        .exits(1)
        .says("wait 60 minutes");
    assert_eq!(requests.load(Ordering::SeqCst), 1);
}

#[test]
fn an_encoded_or_cut_off_answer_never_blames_the_checksum() {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packer.write_all(SWAP.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    let gzip = "200 X\r\nContent-Encoding: gzip";
    let cut = raw("200 X", &SWAP[..99]);
    served(vec![raw(gzip, &packed[..99]), raw(gzip, &packed)])
        .0
        .run();
    served(vec![cut.clone(), raw("200 X", SWAP)]).0.run();
    let (workspace, _) = served(vec![raw(gzip, &packed)]);
    workspace
        .edit("m.toml", &checksum(SWAP.as_bytes()), &checksum(&packed))
        .run();

    let page = raw(
        "200 X\r\nContent-Type: text/html\r\nContent-Length: 6",
        "<html>",
    );
    for (reply, words) in [
        (cut, "may be cut off"),
        (raw("200 X\r\nContent-Encoding: br", "?"), "`br`"),
        (page, "web page"),
    ] {
        let output = served(vec![reply; 4]).0.call("run m.toml").says(words);
        assert!(output.status != 0 && !output.stderr.contains("sha256"));
    }
}

#[test]
fn redirects_are_followed_but_not_for_ever() {
    let moved = raw(
        "302 X\r\nLocation: ../b/my walk.csv\r\nContent-Length: 0",
        "",
    );
    served(vec![moved.clone(), Reply::Body(SWAP)]).0.run();
    served(vec![moved; 11])
        .0
        .call("run m.toml")
        .exits(2)
        .says("more than 10 times");
}
