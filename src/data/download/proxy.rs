//! Which proxy serves an address, by the variables as curl reads them.
//!
//! ureq would take the first variable that is set whatever the scheme, pass over one that it cannot
//! read, and match `no_proxy` against whole host names only.

use std::net::IpAddr;

use ureq::Proxy;
use ureq::http::Uri;

use super::DownloadError;

fn variable(name: &str) -> Option<(String, String)> {
    [name.to_string(), name.to_uppercase()]
        .into_iter()
        .find_map(|name| {
            let value = std::env::var(&name).ok()?.trim().to_string();
            (!value.is_empty()).then_some((name, value))
        })
}

/// The proxy, with the name of its variable. Messages give only that name, since the value may hold
/// a password.
pub fn choose(address: &Uri) -> Result<Option<(String, Proxy)>, DownloadError> {
    let is_exempt = variable("no_proxy")
        .is_some_and(|(_, list)| list.split([',', ' ']).any(|entry| exempts(entry, address)));
    let scheme_variable = format!("{}_proxy", address.scheme_str().unwrap_or("http"));
    let Some((name, value)) = variable(&scheme_variable)
        .or_else(|| variable("all_proxy"))
        .filter(|_| !is_exempt)
    else {
        return Ok(None);
    };
    match Proxy::new(&value) {
        Ok(proxy) => Ok(Some((name, proxy))),
        Err(_) => Err(DownloadError::Blocked(
            format!("{name} is not the address of a proxy"),
            "write it as http://user:password@host:port, with signs in the password escaped as in %40".into(),
        )),
    }
}

fn exempts(entry: &str, address: &Uri) -> bool {
    let host = address
        .host()
        .unwrap_or("")
        .trim_matches(['[', ']'])
        .to_lowercase();
    let entry = entry.to_lowercase();
    let port = address
        .port_u16()
        .unwrap_or(if address.scheme_str() == Some("https") {
            443
        } else {
            80
        });
    let entry = entry
        .strip_suffix(&format!(":{port}"))
        .unwrap_or(&entry)
        .trim_matches(['[', ']']);
    if let Some(start) = entry.strip_suffix('*') {
        return host.starts_with(start);
    }
    if let Ok(host) = host.parse() {
        return is_in_network(host, entry).unwrap_or(false);
    }
    let domain = entry.trim_start_matches('*').trim_matches('.');
    !domain.is_empty() && (host == domain || host.ends_with(&format!(".{domain}")))
}

/// `network` is an address, or a range such as `10.0.0.0/8`.
fn is_in_network(host: IpAddr, network: &str) -> Option<bool> {
    let (first, length) = network.split_once('/').unwrap_or((network, "128"));
    let (difference, width) = match (host, first.parse().ok()?) {
        (IpAddr::V4(a), IpAddr::V4(b)) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 32),
        (IpAddr::V6(a), IpAddr::V6(b)) => ((a.to_bits() ^ b.to_bits()).leading_zeros(), 128),
        _ => return None,
    };
    Some(difference >= length.parse::<u32>().ok()?.min(width))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_exempts_its_domain_or_its_network() {
        for (address, exempting, others) in [
            (
                "https://data.Lab.example/a",
                "* lab.example .lab.example *.example data.lab.example:443",
                " ab.example lab.example:80",
            ),
            (
                "http://127.1.2.3:81/",
                "127.1.2.3 127.0.0.0/8 127.1.* 127.1.2.3:81",
                "2.3 127.0.0.0/16 ::1",
            ),
            ("http://[::1]/", "::1 [::1] ::/64", "::2 127.0.0.1"),
        ] {
            let exempt = |entry: &str| exempts(entry, &address.parse().unwrap());
            assert!(
                exempting.split(' ').all(exempt) && !others.split(' ').any(exempt),
                "{address}"
            );
        }
    }
}
