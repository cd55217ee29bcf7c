//! The `webhook` node.

use std::time::Duration;

use saltus_sdk::prelude::*;
use ureq::Agent;
use ureq::http::{HeaderName, HeaderValue, StatusCode, header};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use crate::send::{
    Address, Destination, Failure, Message, Policy, Sender, Transport, read_secret, sender_params,
    tls,
};

const SCHEMES: [(&str, u16); 2] = [("http", 80), ("https", 443)];

pub type Webhook = Sender<Endpoint>;

sender_params! {
    /// Where to POST: an `http://` or `https://` URL.
    #[param(example = "http://127.0.0.1:9000/alarm", tunable)]
    url: Option<String>,
    /// Instead of `url`: the environment variable that holds a URL with a secret in it.
    #[param(tunable)]
    url_env: Option<String>,
    /// The environment variable that holds a token. It is sent as `Authorization: Bearer TOKEN`.
    #[param(tunable)]
    token_env: Option<String>,
    /// Another header for the token, such as `X-Api-Key`. The token is its whole value.
    #[param(tunable)]
    token_header: Option<String>,
}

#[derive(Clone)]
pub struct Endpoint {
    name: String,
    /// Missing only in a graph that is checked without its secrets.
    address: Option<Address>,
    token: Option<(HeaderName, HeaderValue)>,
    agent: Agent,
}

impl Destination for Endpoint {
    type Params = Params;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "webhook",
            "POSTs each event as it begins, as the JSON of its line in events.jsonl. It tries again \
             until the receiver answers 2xx, with the same `Idempotency-Key`.",
        )
    }

    fn new(params: &Params, setup: &mut Setup) -> Result<(Self, Policy)> {
        let (name, address) = address(params, setup)?;
        let token = token(params, setup)?;
        let mut authorities = Vec::new();
        if let Some(address) = &address {
            authorities = tls::authorities(address, params.ca_file.as_ref())?;
            if address.is_exposed() && (token.is_some() || params.url_env.is_some()) {
                setup.warn("its secret crosses the network unencrypted; use https://");
            }
        }
        let roots = authorities.iter().map(|der| Certificate::from_der(der).to_owned());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(tls::provider())
            .root_certs(RootCerts::new_with_certs(&roots.collect::<Vec<_>>()));
        let agent = Agent::config_builder()
            .tls_config(tls.build())
            .timeout_global(Some(Duration::from_secs_f64(params.timeout_s)))
            .http_status_as_error(false)
            // An event and a token go to the host that the graph names, and to no other.
            .max_redirects(0)
            .proxy(None)
            // Alarms are far apart, and a connection that has been idle may be dead.
            .max_idle_connections(0)
            .user_agent(concat!("saltus/", env!("CARGO_PKG_VERSION")));
        Ok((Self { name, address, token, agent: agent.build().into() }, params.policy()))
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn transport(&self) -> Box<dyn Transport> {
        Box::new(self.clone())
    }
}

/// What to call the receiver, and where it is.
fn address(params: &Params, setup: &mut Setup) -> Result<(String, Option<Address>)> {
    match (&params.url, &params.url_env) {
        (Some(url), None) => {
            let address = Address::parse(url, "url", SCHEMES)?;
            if address.has_login() {
                let error = Error::new("has a user or a password in `url`").at_param("url");
                return Err(error.help("put that URL in the environment, and name it in `url_env`"));
            }
            Ok((address.host_and_port(), Some(address)))
        }
        (None, Some(variable)) => {
            let url = read_secret("url_env", Some(variable), setup)?;
            let address = url.map(|url| Address::parse(&url, "url_env", SCHEMES)).transpose()?;
            Ok((format!("the URL in {variable}"), address))
        }
        (None, None) => Err(Error::new("needs `url` or `url_env`")),
        (Some(_), Some(_)) => Err(Error::new("takes `url` or `url_env`, not both").at_param("url")),
    }
}

fn token(params: &Params, setup: &mut Setup) -> Result<Option<(HeaderName, HeaderValue)>> {
    let refuse = |param, text| Error::new(text).at_param(param);
    let (name, prefix) = match &params.token_header {
        None => (header::AUTHORIZATION, "Bearer "),
        Some(_) if params.token_env.is_none() => {
            return Err(refuse("token_header", "has a `token_header`, but no `token_env`"));
        }
        Some(name) => {
            let unfit = |_| refuse("token_header", "`token_header` is not the name of a header");
            (name.parse().map_err(unfit)?, "")
        }
    };
    let Some(token) = read_secret("token_env", params.token_env.as_deref(), setup)? else {
        return Ok(None);
    };
    let value =
        HeaderValue::from_str(&format!("{prefix}{token}")).ok().filter(|_| token.is_ascii());
    let mut value = value.ok_or_else(|| refuse("token_env", "its token is not ASCII"))?;
    value.set_sensitive(true);
    Ok(Some((name, value)))
}

impl Transport for Endpoint {
    fn deliver(&mut self, message: &Message) -> Result<(), Failure> {
        let address = self.address.as_ref().ok_or(Failure::Unreachable("it is not set".into()))?;
        let mut request = (self.agent.post(&address.uri))
            .content_type("application/json")
            .header("Idempotency-Key", &message.id);
        if let Some((name, value)) = &self.token {
            request = request.header(name, value);
        }
        // Nothing of the answer but its status is read, since it may repeat the request.
        let status = request.send(&message.json).map_err(explain)?.status();
        let cause = || format!("it answers {status}");
        match status {
            _ if status.is_success() => Ok(()),
            StatusCode::BAD_REQUEST
            | StatusCode::PAYLOAD_TOO_LARGE
            | StatusCode::UNPROCESSABLE_ENTITY => Err(Failure::Refused(cause())),
            _ => Err(Failure::Rejected(cause())),
        }
    }
}

/// The library's own texts may hold the URL.
fn explain(error: ureq::Error) -> Failure {
    Failure::Unreachable(match error {
        ureq::Error::Io(error) => return Failure::of_io(&error),
        ureq::Error::Rustls(error) => tls::explain(&error),
        ureq::Error::Timeout(_) => "it does not answer".into(),
        ureq::Error::HostNotFound => "its name is not known".into(),
        ureq::Error::Protocol(_) => "its answer is not HTTP".into(),
        _ => "the connection failed".into(),
    })
}
