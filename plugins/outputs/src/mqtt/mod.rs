//! The `mqtt_sink` node.

mod packet;
mod socket;

use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::{ClientConfig, RootCertStore};
use saltus_sdk::prelude::*;
use sha2::{Digest, Sha256};

use self::packet::{Login, Reply, Version};
use self::socket::Socket;
use crate::send::{
    Address, Destination, Failure, Message, Policy, Sender, Transport, read_secret, sender_params,
    tls,
};

const SCHEMES: [(&str, u16); 2] = [("mqtt", 1883), ("mqtts", 8883)];
/// The longest client id that every broker must take.
const CLIENT_ID_BYTES: usize = 23;

pub type MqttSink = Sender<Broker>;

sender_params! {
    /// The broker: `mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS.
    #[param(example = "mqtt://127.0.0.1:1883", tunable)]
    url: String,
    /// The topic to publish on.
    #[param(default = "saltus/events", tunable)]
    topic: String,
    /// The name to log in with.
    #[param(tunable)]
    username: Option<String>,
    /// The environment variable that holds the password.
    #[param(tunable)]
    password_env: Option<String>,
    /// The client's id. If left out, one that no other node or run has.
    #[param(tunable)]
    client_id: Option<String>,
    /// MQTT 5, or 3.1.1 for a broker that lacks it. Only version 5 tells when a topic is forbidden.
    #[param(default = "v5", tunable)]
    version: Version,
}

#[derive(Clone)]
pub struct Broker {
    name: String,
    address: Address,
    tls: Option<Arc<ClientConfig>>,
    login: Login,
    topic: String,
    version: Version,
    timeout: Duration,
}

impl Destination for Broker {
    type Params = Params;

    fn describe() -> NodeInfo {
        NodeInfo::new(
            "mqtt_sink",
            "Publishes each event to an MQTT broker as it begins, with QoS 1. The payload is the \
             JSON of its line in events.jsonl, with a `message_id`.",
        )
    }

    fn new(params: &Params, setup: &mut Setup) -> Result<(Self, Policy)> {
        let address = Address::parse(&params.url, "url", SCHEMES)?;
        if address.has_login() || address.uri.path_and_query().is_some_and(|rest| rest != "/") {
            let error = Error::new("has more than a host and a port in `url`").at_param("url");
            return Err(error.help("the rest goes in `topic`, `username` and `password_env`"));
        }
        if params.topic.is_empty() || params.topic.contains(['+', '#']) {
            let error = Error::new("`topic` cannot be empty, or have the wildcards + and # in it");
            return Err(error.at_param("topic"));
        }
        let login = login(params, setup)?;
        if address.is_exposed() && login.password.is_some() {
            setup.warn("its password crosses the network unencrypted; use mqtts://");
        }
        let texts = [
            ("topic", Some(&params.topic)),
            ("client_id", Some(&login.client_id)),
            ("username", login.username.as_ref()),
            ("password_env", login.password.as_ref()),
        ];
        for (param, text) in texts {
            if text.is_some_and(|text| !packet::fits(text)) {
                let text =
                    format!("`{param}` gives more than 65,535 bytes, or a control character");
                return Err(Error::new(text).at_param(param));
            }
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(tls::authorities(&address, params.ca_file.as_ref())?);
        let tls = ClientConfig::builder_with_provider(tls::provider())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();
        let broker = Self {
            name: address.host_and_port(),
            tls: address.is_tls.then(|| Arc::new(tls)),
            address,
            login,
            topic: params.topic.clone(),
            version: params.version,
            timeout: Duration::from_secs_f64(params.timeout_s),
        };
        Ok((broker, params.policy()))
    }

    fn name(&self) -> &str {
        &self.name
    }

    fn transport(&self) -> Box<dyn Transport> {
        Box::new(Client { broker: self.clone(), socket: None, packet_id: 0 })
    }
}

fn login(params: &Params, setup: &mut Setup) -> Result<Login> {
    if params.password_env.is_some() && params.username.is_none() {
        return Err(Error::new("has a `password_env`, but no `username`").at_param("password_env"));
    }
    let hash = Sha256::new().chain_update(setup.run().id.to_le_bytes()).chain_update(setup.id());
    let mut own_id = format!("saltus{}", data_encoding::HEXLOWER.encode(&hash.finalize()));
    own_id.truncate(CLIENT_ID_BYTES);
    Ok(Login {
        client_id: params.client_id.clone().unwrap_or(own_id),
        username: params.username.clone(),
        password: read_secret("password_env", params.password_env.as_deref(), setup)?,
    })
}

/// Has one packet on its way at a time, so that the next one from the broker is its answer.
struct Client {
    broker: Broker,
    socket: Option<Socket>,
    packet_id: u16,
}

impl Client {
    fn connect(&self, deadline: Instant) -> Result<Socket, Failure> {
        let Broker { address, tls, login, version, .. } = &self.broker;
        let mut socket = Socket::connect(address, tls.clone(), deadline)?;
        match ask(&mut socket, &packet::connect(login, *version), deadline) {
            Ok(Reply::Connected) => Ok(socket),
            Ok(reply) => Err(unwanted(reply)),
            Err(error) => Err(Failure::of_io(&error)),
        }
    }

    /// Sends a packet, and keeps the connection if `judge` finds it in order after the answer.
    fn exchange(
        &mut self,
        packet: &[u8],
        judge: impl Fn(Reply) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let deadline = || Instant::now() + self.broker.timeout;
        // A connection may have died while it was idle, which is no fault if a new one works.
        let reused = self.socket.take().and_then(|mut socket| {
            let reply = ask(&mut socket, packet, deadline()).ok()?;
            (!matches!(reply, Reply::Dismissed(_))).then_some((socket, reply))
        });
        let (socket, reply) = match reused {
            Some(answered) => answered,
            None => {
                let deadline = deadline();
                let mut socket = self.connect(deadline)?;
                let reply = ask(&mut socket, packet, deadline).map_err(|e| Failure::of_io(&e))?;
                (socket, reply)
            }
        };
        let outcome = judge(reply);
        let is_in_order = !matches!(outcome, Err(Failure::Unreachable(_)));
        self.socket = (is_in_order && !matches!(reply, Reply::Dismissed(_))).then_some(socket);
        outcome
    }
}

fn ask(socket: &mut Socket, packet: &[u8], deadline: Instant) -> io::Result<Reply> {
    socket.set_deadline(deadline);
    socket.write_all(packet)?;
    socket.flush()?;
    packet::read_reply(socket)
}

fn unwanted(reply: Reply) -> Failure {
    Failure::Unreachable(match reply {
        Reply::Dismissed(code) => packet::explain(code),
        _ => "its answer is not MQTT".into(),
    })
}

impl Transport for Client {
    fn deliver(&mut self, message: &Message) -> Result<(), Failure> {
        self.packet_id = self.packet_id % u16::MAX + 1;
        let (Broker { topic, version, .. }, id) = (&self.broker, self.packet_id);
        // It comes last, so that it wins over an event's own field of that name.
        let fields = message.json.strip_suffix('}').unwrap_or(&message.json);
        let payload = format!("{fields},\"message_id\":\"{}\"}}", message.id);
        self.exchange(
            &packet::publish(topic, id, payload.as_bytes(), *version),
            |reply| match reply {
                Reply::Published(answered, code) if answered == id => match code {
                    ..packet::FIRST_FAILURE => Ok(()),
                    _ => Err(Failure::Rejected(packet::explain(code))),
                },
                Reply::Dismissed(code) => Err(Failure::Rejected(packet::explain(code))),
                other => Err(unwanted(other)),
            },
        )
    }

    fn check(&mut self) -> Option<Result<(), Failure>> {
        Some(self.exchange(&packet::PING, |reply| match reply {
            Reply::Pong => Ok(()),
            other => Err(unwanted(other)),
        }))
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if let Some(socket) = &mut self.socket {
            socket.set_deadline(Instant::now() + self.broker.timeout);
            // Without this the broker only logs a lost client.
            let _ = socket.write_all(&packet::DISCONNECT).and_then(|()| socket.flush());
        }
    }
}
