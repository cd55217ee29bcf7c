//! A receiver's URL. No message repeats it, since its path or its query may be a secret.

use std::net::IpAddr;

use saltus_sdk::{Error, Result};
use ureq::http::Uri;

#[derive(Clone)]
pub struct Address {
    pub uri: Uri,
    /// Without the brackets of an IPv6 address.
    pub host: String,
    pub port: u16,
    pub is_tls: bool,
}

impl Address {
    /// `schemes` has the plain scheme and the one with TLS, each with its usual port.
    pub fn parse(url: &str, param: &str, schemes: [(&str, u16); 2]) -> Result<Self> {
        let [(plain, _), (secure, _)] = schemes;
        let unfit = || {
            let error = Error::new(format!("`{param}` does not give a usable URL"));
            let forms = format!("{plain}://HOST:PORT or {secure}://HOST:PORT");
            error.at_param(param).help(format!("it begins with {forms}, and has no spaces"))
        };
        let uri: Uri = url.parse().map_err(|_| unfit())?;
        let known = schemes.iter().find(|(scheme, _)| uri.scheme_str() == Some(scheme));
        let (&(scheme, usual_port), authority) = known.zip(uri.authority()).ok_or_else(unfit)?;
        let host = authority.host();
        // A port that is no number must not pass for none.
        if host.is_empty() || uri.port().is_none() && !authority.as_str().ends_with(host) {
            return Err(unfit());
        }
        let host = host.trim_matches(['[', ']']).into();
        Ok(Self { host, port: uri.port_u16().unwrap_or(usual_port), is_tls: scheme == secure, uri })
    }

    pub fn has_login(&self) -> bool {
        self.uri.authority().is_some_and(|authority| authority.as_str().contains('@'))
    }

    /// Whether what is sent there crosses a network in the clear.
    pub fn is_exposed(&self) -> bool {
        let is_loopback = self.host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        !(self.is_tls || is_loopback || self.host == "localhost")
    }

    pub fn host_and_port(&self) -> String {
        format!("{}:{}", self.uri.host().unwrap_or_default(), self.port)
    }
}
