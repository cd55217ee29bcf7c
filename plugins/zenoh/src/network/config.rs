//! Turns a node's parameters into Zenoh's configuration.

use std::path::Path;

use saltus_sdk::{Error, Result, Setup};
use serde_json::{Value, json};
use zenoh::Config;
use zenoh::key_expr::KeyExpr;

use super::plainly;

/// The parameters that both nodes have.
#[derive(Debug, Default)]
pub struct Endpoints<'a> {
    pub connect: &'a [String],
    pub listen: &'a [String],
    pub multicast: bool,
    pub config: Option<&'a Path>,
}

/// A checked configuration. Making one opens no socket.
pub struct Route {
    /// The same for the same parameters. The file's content is no part of it: a second session
    /// after an edit could not listen where the first one does.
    pub(super) name: String,
    pub(super) config: Config,
    pub(super) is_client: bool,
    /// What to say while there is no session.
    pub(super) unconnected: String,
}

pub fn check_key(key: &str, param: &str) -> Result<()> {
    if key.contains(['*', '$']) || KeyExpr::try_from(key).is_err() {
        let help = "a key is words joined by `/`, without wildcards, such as ward/bed-1/eeg";
        return Err(Error::new(format!("{key:?} is not a key")).help(help).at_param(param));
    }
    Ok(())
}

/// Where Zenoh's own defaults would be too open, or too slow to notice and mend a broken link.
fn defaults() -> Value {
    json!({
        "connect": {"endpoints": [], "retry": {"period_init_ms": 250, "period_max_ms": 1000}},
        "listen": {"endpoints": []},
        "scouting": {"delay": 0, "multicast": {"enabled": false}, "gossip": {"enabled": false}},
        "timestamping": {"enabled": false},
        "transport": {
            "unicast": {"open_timeout": 3000},
            "link": {
                "rx": {"max_message_size": 16 << 20},
                "tx": {
                    "lease": 2500,
                    // In microseconds. A busy core must not pass for a congested link.
                    "queue": {"congestion_control": {"drop": {
                        "wait_before_drop": 100_000,
                        "max_wait_before_drop_fragments": 250_000,
                    }}},
                },
            },
        },
    })
}

fn overlay(base: &mut Value, top: Value) {
    match (base, top) {
        (Value::Object(base), Value::Object(top)) => {
            top.into_iter().for_each(|(k, v)| overlay(base.entry(k).or_insert(Value::Null), v));
        }
        (base, top) => *base = top,
    }
}

fn read(path: &Path) -> Result<Value> {
    let refusal = |cause: String| {
        Error::new(format!("cannot use {}: {cause}", path.display())).at_param("config")
    };
    let text = std::fs::read_to_string(path).map_err(|error| refusal(error.to_string()))?;
    let text = text.trim_start_matches('\u{feff}');
    Config::from_json5(text).map_err(|error| refusal(plainly(error)))?;
    let settings: Value = json5::from_str(text).map_err(|error| refusal(error.to_string()))?;
    // Zenoh reads these only when it makes a link, and a client would just never connect.
    let tls = settings["transport"]["link"]["tls"].as_object().into_iter().flatten();
    for (name, file) in tls.filter(|(name, _)| !name.ends_with("_base64")) {
        if let Some(file) = file.as_str() {
            let unreadable = |error| refusal(format!("its {name}, {file}: {error}"));
            std::fs::File::open(file).map_err(unreadable)?;
        }
    }
    Ok(settings)
}

/// The endpoints in a list, or in Zenoh's map from modes to lists.
fn listed(endpoints: &Value) -> Vec<&str> {
    match endpoints {
        Value::Array(list) => list.iter().flat_map(listed).collect(),
        Value::Object(map) => map.values().flat_map(listed).collect(),
        other => other.as_str().into_iter().collect(),
    }
}

impl Endpoints<'_> {
    /// The parameters over the file over the defaults.
    fn settings(&self) -> Result<Value> {
        let mut settings = defaults();
        if let Some(path) = self.config {
            overlay(&mut settings, read(path)?);
        }
        for (side, given) in [("connect", self.connect), ("listen", self.listen)] {
            if !given.is_empty() {
                overlay(&mut settings, json!({side: {"endpoints": given}}));
            }
            let is_usable = |endpoint: &&str| {
                let address = endpoint.strip_prefix("tcp/").or(endpoint.strip_prefix("tls/"));
                let address = address.and_then(|address| address.split(['?', '#']).next());
                let port = address.and_then(|address| address.rsplit_once(':'));
                port.is_some_and(|(host, port)| !host.is_empty() && port.parse::<u16>().is_ok())
            };
            if let Some(bad) = listed(&settings[side]["endpoints"]).iter().find(|e| !is_usable(e)) {
                let error = Error::new(format!("{bad:?} is not an endpoint")).at_param(side);
                return Err(error.help("write tcp/HOST:PORT or tls/HOST:PORT"));
            }
        }
        if self.multicast {
            overlay(&mut settings, json!({"scouting": {"multicast": {"enabled": true}}}));
        }
        let is_empty = |side: &str| listed(&settings[side]["endpoints"]).is_empty();
        let is_scouting = settings["scouting"]["multicast"]["enabled"] == true;
        if is_empty("connect") && is_empty("listen") && !is_scouting {
            let help =
                "give `listen: [tcp/ADDRESS:7447]` on one machine, and `connect` on the rest";
            return Err(Error::new("needs an endpoint").help(help));
        }
        if settings["mode"].is_null() {
            // A router passes the beds' streams on to a station, which a peer would not.
            settings["mode"] = if is_empty("listen") { "client" } else { "router" }.into();
        }
        Ok(settings)
    }

    pub fn route(&self, setup: &mut Setup) -> Result<Route> {
        let settings = self.settings()?;
        let [connect, listen] = ["connect", "listen"].map(|s| listed(&settings[s]["endpoints"]));
        if settings["transport"]["link"]["tls"]["enable_mtls"] == true
            && let Some(open) = connect.iter().chain(&listen).find(|e| e.starts_with("tcp/"))
        {
            setup.warn(format!("mutual TLS does not protect {open}; write tls/ for that"));
        }
        // Zenoh reads and writes a TLS stream from two threads without a lock between them. Only
        // the environment can give both to one thread, and a plugin cannot safely change that.
        let has_tls = connect.iter().chain(&listen).any(|e| e.starts_with("tls/"));
        if has_tls && !std::env::var("ZENOH_RUNTIME").is_ok_and(|set| set.contains("handover")) {
            setup.warn(
                "TLS links can break or crash the program unless the environment has \
                 ZENOH_RUNTIME='(rx: (handover: tx))'",
            );
        }
        let config = Config::from_json5(&settings.to_string());
        Ok(Route {
            name: format!("{self:?}"),
            config: config.map_err(|error| Error::new(plainly(error)))?,
            is_client: settings["mode"] == "client",
            unconnected: match connect.is_empty() {
                true => "there is no connection".into(),
                false => format!("there is no connection to {}", connect.join(" or ")),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use saltus_test_support::Workspace;

    use super::*;

    #[test]
    fn nothing_is_scouted_or_listened_on_unless_asked_for() {
        let connect = ["tcp/server:7447".into()];
        let settings = Endpoints { connect: &connect, ..Default::default() }.settings().unwrap();
        assert_eq!(settings["scouting"]["multicast"]["enabled"], false);
        assert_eq!(settings["scouting"]["gossip"]["enabled"], false);
        assert_eq!(settings["listen"]["endpoints"], json!([]));
        let settings = Endpoints { multicast: true, ..Default::default() }.settings().unwrap();
        assert_eq!(settings["scouting"]["multicast"]["enabled"], true);
    }

    #[test]
    fn a_file_wins_over_the_defaults_that_it_names_and_leaves_the_rest() {
        let folder = Workspace::new();
        let text = "{mode: 'peer', listen: {endpoints: ['tcp/[::1]:1']}, // a comment
                     transport: {link: {tx: {lease: 9000}}}}";
        let path = folder.write("zenoh.json5", text);
        let settings = Endpoints { config: Some(&path), ..Default::default() }.settings().unwrap();
        assert_eq!(settings["mode"], "peer");
        assert_eq!(settings["transport"]["link"]["tx"]["lease"], 9000);
        assert_eq!(settings["scouting"]["multicast"]["enabled"], false);
    }
}
