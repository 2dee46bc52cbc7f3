//! Asks a server for a file: trust, redirects, and what each failure means.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use iri_string::types::{UriAbsoluteStr, UriReferenceStr};
use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use ureq::http::{Response, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::{BY_HAND, DownloadError, proxy};

const MAX_REDIRECTS: usize = 10;

/// What browsers escape in an address, and servers leave unescaped.
const UNSAFE: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

pub type HttpResponse = Response<Body>;

pub fn header<'a>(response: &'a HttpResponse, name: &str) -> Option<&'a str> {
    Some(response.headers().get(name)?.to_str().ok()?.trim())
}

/// Follows redirects itself, since each address may have another proxy.
pub fn get(url: &str, patience: Duration) -> Result<HttpResponse, DownloadError> {
    let refuse = |cause: String| DownloadError::Refused(cause, "check the `url`".into());
    let mut url = escaped(url.as_bytes());
    for _ in 0..=MAX_REDIRECTS {
        let address: Uri = url
            .parse()
            .map_err(|error| refuse(format!("is not an address: {error}")))?;
        let response = ask(&address, patience)?;
        let status = response.status().as_u16();
        let cause = format!("the server answered with status {status}");
        match (status, response.headers().get("location")) {
            (200 | 203, _) => return Ok(response),
            (301..=303 | 307 | 308, Some(location)) => {
                url = resolved(&url, &escaped(location.as_bytes()))
                    .ok_or_else(|| refuse("the server redirects to no valid address".into()))?;
            }
            (401 | 403, _) => {
                let help = format!(
                    "check the `url`; if it needs a login, download the file yourself and {BY_HAND}"
                );
                return Err(DownloadError::Refused(cause, help));
            }
            (206 | 408 | 429 | 500.., _) => {
                return Err(DownloadError::Transient(cause, retry_after(&response)));
            }
            _ => return Err(refuse(cause)),
        }
    }
    Err(refuse(format!(
        "the server redirects more than {MAX_REDIRECTS} times"
    )))
}

/// Percent-encodes an address and drops its fragment, which is not for the server.
fn escaped(address: &[u8]) -> String {
    percent_encode(
        address
            .split(|&byte| byte == b'#')
            .next()
            .unwrap_or_default(),
        UNSAFE,
    )
    .to_string()
}

fn resolved(base: &str, location: &str) -> Option<String> {
    if location.starts_with("https://") || location.starts_with("http://") {
        return Some(location.into());
    }
    let base = UriAbsoluteStr::new(base.split('?').next()?).ok()?;
    Some(
        UriReferenceStr::new(location)
            .ok()?
            .resolve_against(base)
            .to_string(),
    )
}

/// The wait in `Retry-After`, which is a number of seconds or a date (RFC 9110, 10.2.3). A date is
/// compared with the server's clock.
fn retry_after(response: &HttpResponse) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(header(response, name)?).ok();
    match header(response, "retry-after")?.parse() {
        Ok(seconds) => Some(Duration::from_secs(seconds)),
        Err(_) => date("retry-after")?
            .duration_since(date("date").unwrap_or_else(SystemTime::now))
            .ok(),
    }
}

fn ask(address: &Uri, patience: Duration) -> Result<HttpResponse, DownloadError> {
    let (variable, proxy) = proxy::choose(address)?.unzip();
    // These are the system's, or those of SSL_CERT_FILE and SSL_CERT_DIR.
    let native = rustls_native_certs::load_native_certs();
    let roots = native
        .certs
        .iter()
        .chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    #[allow(
        deprecated,
        reason = "the other provider takes minutes to build, and downloads are public and checksummed"
    )]
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(RootCerts::from(
            roots.map(|root| Certificate::from_der(root).to_owned()),
        ));
    let patience = Some(patience);
    let agent = Agent::config_builder()
        .tls_config(tls.build())
        .proxy(proxy)
        .max_redirects(0)
        .http_status_as_error(false)
        .user_agent(concat!("crowdlab/", env!("CARGO_PKG_VERSION")))
        .timeout_resolve(patience)
        .timeout_connect(patience)
        .timeout_per_read(patience)
        .timeout_per_write(patience)
        .build()
        .new_agent();
    let response = agent
        .get(address)
        .header("accept-encoding", "identity")
        .call();
    response.map_err(|error| match certificate_fault(&error) {
        Some(fault) => {
            let unread = native.errors.first().map(|error| format!("; also, {error}")).unwrap_or_default();
            let help = format!("if your institution signs the connection, set SSL_CERT_FILE to its certificate in PEM; or {BY_HAND}");
            DownloadError::Blocked(format!("the server's certificate is not trusted ({fault}){unread}"), help)
        }
        None => classify_error(&error, variable.as_deref()),
    })
}

fn certificate_fault(error: &ureq::Error) -> Option<&rustls::CertificateError> {
    let tls = match error {
        ureq::Error::Rustls(tls) => tls,
        ureq::Error::Io(io) => io.get_ref()?.downcast_ref()?,
        _ => return None,
    };
    match tls {
        rustls::Error::InvalidCertificate(fault) => Some(fault),
        _ => None,
    }
}

/// Sorts a failed request by whether retrying can help. `variable` is the environment variable that
/// named the proxy.
fn classify_error(error: &ureq::Error, variable: Option<&str>) -> DownloadError {
    match (error, variable) {
        (ureq::Error::BadUri(_) | ureq::Error::Http(_), _) => DownloadError::Refused(
            format!("is not an address: {error}"),
            "check the `url`".into(),
        ),
        (ureq::Error::ConnectProxyFailed(said), Some(variable)) if said.contains(" 407") => {
            DownloadError::Blocked(
                format!("the proxy in {variable} wants a login ({said})"),
                format!("write it as http://user:password@host:port, or {BY_HAND}"),
            )
        }
        (ureq::Error::ConnectProxyFailed(said), Some(variable))
            if said.contains(" 403") || said.contains(" 405") =>
        {
            DownloadError::Blocked(
                format!("the proxy in {variable} refuses this server ({said})"),
                format!(
                    "use an https address, since many proxies tunnel nothing else; or name the server in no_proxy; or {BY_HAND}"
                ),
            )
        }
        (_, Some(variable)) => {
            DownloadError::Transient(format!("{error}, through the proxy in {variable}"), None)
        }
        (_, None) => DownloadError::Transient(error.to_string(), None),
    }
}
