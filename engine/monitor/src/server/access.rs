//! Who may see the page: the checks of Host, Origin and token.

use std::net::{IpAddr, SocketAddr};

use axum::http::uri::Authority;
use axum::http::{HeaderMap, StatusCode, Uri, header};
use sha2::{Digest, Sha256};

const SHORTEST_TOKEN: usize = 16;

pub(super) type Refusal = (StatusCode, &'static str);

pub(super) struct Access {
    is_loopback: bool,
    /// The host as the user wrote it.
    name: String,
    pub token: Option<String>,
}

impl Access {
    /// Off loopback there is always a token: `token`, or else a random one.
    pub fn new(name: &str, bound: SocketAddr, token: Option<String>) -> Result<Self, String> {
        let is_loopback = bound.ip().is_loopback();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._~".contains(c);
        let token = match token {
            Some(token) if token.len() < SHORTEST_TOKEN || !token.chars().all(is_plain) => {
                return Err(format!(
                    "its token must have at least {SHORTEST_TOKEN} letters, digits or `-._~`"
                ));
            }
            None if !is_loopback => {
                let mut bytes = [0; 16];
                getrandom::fill(&mut bytes).map_err(|error| format!("no token: {error}"))?;
                Some(data_encoding::HEXLOWER.encode(&bytes))
            }
            token => token,
        };
        Ok(Self { is_loopback, name: name.into(), token })
    }

    /// Another site can point a name of its own at this machine, but not an address.
    fn is_ours(&self, host: &str) -> bool {
        let authority = host.parse::<Authority>().ok().filter(|_| !host.contains('@'));
        let Some(name) = authority.as_ref().map(Authority::host) else { return false };
        match name.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || !self.is_loopback,
            Err(_) => ["localhost", &self.name].iter().any(|own| own.eq_ignore_ascii_case(name)),
        }
    }

    pub fn check(&self, uri: &Uri, headers: &HeaderMap) -> Result<(), Refusal> {
        let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
        let host = text(header::HOST).filter(|host| self.is_ours(host)).ok_or((
            StatusCode::FORBIDDEN,
            "Unknown Host. Use the link that saltus printed, or this machine's IP address.\n",
        ))?;
        if let Some(origin) = text(header::ORIGIN) {
            let site = origin.strip_prefix("http://").or(origin.strip_prefix("https://"));
            if !site.is_some_and(|site| site.eq_ignore_ascii_case(host)) {
                return Err((StatusCode::FORBIDDEN, "A request from another Origin is refused.\n"));
            }
        }
        let Some(token) = &self.token else { return Ok(()) };
        let in_header = text(header::AUTHORIZATION).and_then(|text| text.strip_prefix("Bearer "));
        let mut pairs = uri.query().unwrap_or_default().split('&');
        let given = in_header.or_else(|| pairs.find_map(|pair| pair.strip_prefix("token=")));
        // Comparing digests takes a time that tells nothing about the token.
        let is_right = given.is_some_and(|given| Sha256::digest(given) == Sha256::digest(token));
        is_right.then_some(()).ok_or((
            StatusCode::UNAUTHORIZED,
            "The token is missing or wrong. Use the whole link that saltus printed.\n",
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_our_own_names_pass_as_host() {
        let on = |address: &str| Access::new("eeg-1", address.parse().unwrap(), None).unwrap();
        let (local, open) = (on("127.0.0.1:80"), on("0.0.0.0:80"));
        for host in ["localhost:9", "127.0.0.1", "[::1]:80", "EEG-1:80"] {
            assert!(local.is_ours(host) && open.is_ours(host), "{host}");
        }
        for host in ["", "a.example", "localhost.example", "127.0.0.1.example", "a@localhost"] {
            assert!(!local.is_ours(host) && !open.is_ours(host), "{host}");
        }
        assert!(!local.is_ours("192.0.2.1:80") && open.is_ours("192.0.2.1:80"));
    }
}
