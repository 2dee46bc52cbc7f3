//! A company's network: its proxy and its own certificate authority, both on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::{Reply, raw, served};
use crate::workspace::{Output, SWAP, Workspace, checksum};

fn request(stream: impl Read) -> String {
    let lines = BufReader::new(stream).lines().map_while(Result::ok);
    lines
        .take_while(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}

/// The address of a proxy that wants the login `me` with the password `p@ss`, and its requests.
fn proxy() -> (String, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://me:p%40ss@{}", listener.local_addr().unwrap());
    let requests = Arc::new(Mutex::new(Vec::new()));
    let heard = requests.clone();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let head = request(&client);
            heard.lock().unwrap().push(head.clone());
            if !head.contains("Basic bWU6cEBzcw==") {
                let _ = client.write_all(b"HTTP/1.1 407 X\r\nContent-Length: 0\r\n\r\n");
                continue;
            }
            let server = TcpStream::connect(head.split(' ').nth(1).unwrap()).unwrap();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            std::thread::scope(|scope| {
                for (mut from, mut to) in [(&client, &server), (&server, &client)] {
                    scope.spawn(move || {
                        let _ = std::io::copy(&mut from, &mut to);
                        to.shutdown(Shutdown::Write)
                    });
                }
            });
        }
    });
    (address, requests)
}

fn run_with(workspace: &Workspace, variables: &[(&str, &str)]) -> Output {
    Output::of(
        workspace
            .command("run m.toml")
            .envs(variables.iter().copied()),
    )
}

#[test]
fn the_proxy_of_the_scheme_is_used_unless_the_server_is_exempt() {
    let (proxy, requests) = proxy();
    let cases: [(&[(&str, &str)], usize); 5] = [
        (&[("HTTP_PROXY", &proxy)], 1),
        (&[("all_proxy", &proxy), ("http_proxy", "")], 1),
        (
            &[
                ("http_proxy", &proxy),
                ("ALL_PROXY", "socks5://127.0.0.1:9"),
            ],
            1,
        ),
        (&[("https_proxy", &proxy)], 0),
        (
            &[
                ("http_proxy", &proxy),
                ("no_proxy", "localhost, 127.0.0.0/8"),
            ],
            0,
        ),
    ];
    for (variables, count) in cases {
        run_with(&served(vec![Reply::Body(SWAP)]).0, variables).exits(0);
        assert_eq!(
            requests.lock().unwrap().drain(..).count(),
            count,
            "{variables:?}"
        );
    }
}

#[test]
fn a_proxy_at_fault_is_named_without_its_password() {
    let wrong_login = proxy().0.replace("p%40ss", "secret");
    for (address, words) in [
        (&wrong_login[..], "wants a login"),
        ("ftp://me:secret@127.0.0.1:9", "not the address of a proxy"),
        ("http://me:secret@127.0.0.1:9", "through the proxy"),
    ] {
        let output = run_with(&served(Vec::new()).0, &[("http_proxy", address)]);
        assert!(
            !output
                .exits(1)
                .says("http_proxy")
                .says(words)
                .stderr
                .contains("secret")
        );
    }
}

#[test]
#[ignore = "needs the openssl program"]
fn with_tools_https_trusts_the_users_own_authority_also_through_a_proxy() {
    let workspace = Workspace::empty();
    let certify = "key='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'; echo subjectAltName=IP:127.0.0.1 >names
        mkdir roots; openssl req -x509 $key -keyout ca.key -out roots/ca.pem -subj /CN=Lab
        openssl req $key -keyout own.key -subj /CN=own | openssl x509 -req -CA roots/ca.pem -CAkey ca.key -extfile names -out own.pem";
    Output::of(workspace.program("sh").args(["-ec", certify])).exits(0);
    let chain = vec![CertificateDer::from_pem_file(workspace.path("own.pem")).unwrap()];
    let key = PrivateKeyDer::from_pem_file(workspace.path("own.key")).unwrap();
    #[allow(deprecated, reason = "it is the provider that crowdlab is built with")]
    let settings = Arc::new(
        rustls::ServerConfig::builder_with_provider(Arc::new(
            rustls::crypto::ring::default_provider(),
        ))
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(chain, key)
        .unwrap(),
    );
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/walk.csv", listener.local_addr().unwrap());
    let (connected, connections) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let _ = connected.send(());
            let mut tls = rustls::StreamOwned::new(
                rustls::ServerConnection::new(settings.clone()).unwrap(),
                stream,
            );
            if request(&mut tls).contains("accept-encoding: identity") {
                let _ = write!(
                    tls,
                    "HTTP/1.1 200 X\r\nContent-Length: {}\r\n\r\n{SWAP}",
                    SWAP.len()
                );
            }
        }
    });

    workspace.write(
        "m.toml",
        format!(
            "[datasets.d]\nurl = '{url}'\nsha256 = '{}'",
            checksum(SWAP.as_bytes())
        ),
    );
    run_with(&workspace, &[("SSL_CERT_FILE", "absent.pem")])
        .exits(1)
        .says("not trusted")
        .says("absent.pem")
        .says("set SSL_CERT_FILE");
    assert_eq!(connections.try_iter().count(), 1);
    run_with(&workspace, &[("SSL_CERT_FILE", "roots/ca.pem")]).exits(0);
    assert_eq!(workspace.rows("observed", "").len(), 64);

    let (proxy, requests) = proxy();
    let (redirected, _) = served(vec![raw(&format!("301 X\r\nLocation: {url}"), "")]);
    let roots = workspace.path("roots");
    run_with(
        &redirected,
        &[
            ("SSL_CERT_DIR", roots.to_str().unwrap()),
            ("https_proxy", &proxy),
        ],
    )
    .exits(0);
    assert_eq!(requests.lock().unwrap().len(), 1);
}
