//! Finding the one stream that the user means.

use std::time::Duration;

use labstream::Query;
use labstream_net::StreamInfo;
use serde::{Deserialize, Serialize};

/// One wave of queries, which collects every answer that comes in 0.4 s.
const ONE_WAVE: Duration = Duration::from_millis(100);
pub const ANSWER_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone, Debug, PartialEq)]
pub struct Wanted {
    pub name: String,
    pub source_id: Option<String>,
}

impl Wanted {
    /// Asks the network once. Two streams of one name may be two patients, so that is an error.
    pub fn find(&self) -> Result<StreamInfo, String> {
        let mut query = Query::session().and(Query::name(&self.name));
        if let Some(source_id) = &self.source_id {
            query = query.and(Query::source_id(source_id));
        }
        let mut found = resolve(&query).map_err(|e| e.to_string())?;
        if found.len() > 1 {
            let all = list(found.iter().map(|stream| Sender::of(stream).to_string()));
            return Err(format!("several streams have that name ({all}); set `source_id`"));
        }
        found.pop().ok_or_else(|| "no such stream answers".into())
    }
}

fn resolve(query: &Query) -> std::io::Result<Vec<StreamInfo>> {
    labstream_net::resolve(query.as_str(), usize::MAX, ONE_WAVE)
}

/// Who publishes a stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sender {
    pub source_id: String,
    pub host: String,
}

impl Sender {
    pub fn of(stream: &StreamInfo) -> Self {
        Self { source_id: stream.source_id.clone(), host: stream.hostname.clone() }
    }
}

impl std::fmt::Display for Sender {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "source_id {:?} on host {:?}", self.source_id, self.host)
    }
}

/// Advice for a user whose stream was not found.
pub fn what_there_is() -> String {
    let streams = resolve(&Query::session()).unwrap_or_default();
    if streams.is_empty() {
        return "no LSL stream answers at all: start the amplifier's program, and check the \
                firewall and lsl_api.cfg"
            .into();
    }
    format!("these streams answer: {}", list(streams.iter().map(|s| format!("{:?}", s.name))))
}

fn list(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.collect();
    items.sort();
    items.join(", ")
}
