//! Whom TLS trusts, and what its errors mean.

use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{CertificateError, RootCertStore};
use saltus_sdk::{Error, InputFile, Result};

use super::Address;

#[allow(deprecated, reason = "the post-quantum provider needs more than a C compiler")]
pub fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The authorities in `ca_file`, or else the system's. An address without TLS has none.
pub fn authorities(
    address: &Address,
    ca_file: Option<&InputFile>,
) -> Result<Vec<CertificateDer<'static>>> {
    let refuse = |text: &str| Error::new(text).at_param("ca_file");
    let found = match ca_file {
        Some(_) if !address.is_tls => {
            return Err(refuse("has a `ca_file`, but its URL has no TLS"));
        }
        None if !address.is_tls => return Ok(Vec::new()),
        Some(path) => CertificateDer::pem_file_iter(path)
            .and_then(Iterator::collect)
            .map_err(|error| refuse(&format!("cannot read {}: {error}", path.display())))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let (usable, _) = RootCertStore::empty().add_parsable_certificates(found.iter().cloned());
    match ca_file {
        _ if usable > 0 => Ok(found),
        Some(path) => Err(refuse(&format!("{} has no certificate in PEM form", path.display()))),
        None => Err(refuse("finds no certificate authority on this system")
            .help("install the package ca-certificates, or give `ca_file`")),
    }
}

pub fn explain(error: &rustls::Error) -> String {
    use CertificateError::{
        Expired, ExpiredContext, NotValidForName, NotValidForNameContext, NotValidYet,
        NotValidYetContext, UnknownIssuer,
    };
    let rustls::Error::InvalidCertificate(flaw) = error else {
        return format!("TLS failed: {error}");
    };
    // The library's own texts hold the host's name and the present time.
    match flaw {
        UnknownIssuer => "its certificate is from an authority that is not trusted (see `ca_file`)",
        NotValidForName | NotValidForNameContext { .. } => "its certificate is for another name",
        Expired | ExpiredContext { .. } => "its certificate has expired",
        NotValidYet | NotValidYetContext { .. } => "its certificate is not valid yet",
        other => return format!("its certificate is not valid: {other}"),
    }
    .into()
}
