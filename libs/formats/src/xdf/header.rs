//! The XML of the file's header and of a stream's.

use roxmltree::{Document, Node};
use saltus_edf::{DateTime, voltage_unit};

use super::samples::{Shape, Value};
use crate::recording::{is_usable_gain, sixteen_bits};
use crate::{Channel, Error, Result, StreamInfo, limits};

/// What the header says of one channel.
#[derive(Clone, Default)]
struct ChannelInfo {
    label: String,
    unit: String,
    content: String,
    scaling_factor: Option<f64>,
}

pub struct StreamHeader {
    pub info: StreamInfo,
    pub shape: Shape,
    described: Vec<ChannelInfo>,
}

fn parse_xml(text: &str) -> Result<Document<'_>> {
    let too_large =
        |what: String| Err(Error::TooLarge(format!("its XML is over the limit of {what}")));
    // The parser compares each attribute with all before it.
    if text.split('<').any(|tag| tag.matches('=').count() > limits::XML_ATTRIBUTES) {
        return too_large(format!("{} attributes on an element", limits::XML_ATTRIBUTES));
    }
    let document = Document::parse(text.trim_matches(|c: char| c == '\0' || c.is_whitespace()))
        .map_err(|error| Error::Malformed(format!("a stream's header is not XML: {error}")))?;
    let is_too_deep = |node: Node| node.ancestors().nth(limits::XML_DEPTH + 1).is_some();
    if document.descendants().filter(Node::is_element).any(is_too_deep) {
        return too_large(format!("{} levels", limits::XML_DEPTH));
    }
    Ok(document)
}

fn child<'a>(node: Node<'a, 'a>, name: &str) -> Option<Node<'a, 'a>> {
    node.children().find(|child| child.has_tag_name(name))
}

fn text<'a>(node: Node<'a, 'a>, name: &str) -> &'a str {
    child(node, name).and_then(|child| child.text()).unwrap_or_default().trim()
}

/// The local time at which the recording was begun, from `2025-01-31T00:21:17+0100`.
pub fn start(content: &[u8]) -> Option<DateTime> {
    let document = parse_xml(str::from_utf8(content).ok()?).ok()?;
    text(document.root_element(), "datetime").get(..19)?.parse().ok()
}

impl StreamHeader {
    pub fn parse(id: u32, content: &[u8]) -> Result<Self> {
        let xml = saltus_edf::decode_text(content);
        let document = parse_xml(&xml)?;
        let root = document.root_element();
        let bad = |name: &str| {
            let value = format!("{:.40}", text(root, name));
            Error::Malformed(format!("stream {id} has the unusable `{name}` {value:?}"))
        };
        let width = text(root, "channel_count").parse().ok().filter(|width| *width > 0);
        let width = width.ok_or_else(|| bad("channel_count"))?;
        let rate_hz = text(root, "nominal_srate").replace(',', ".").parse::<f64>().ok();
        let rate_hz = rate_hz.filter(|hz| hz.is_finite() && *hz >= 0.0);
        let value = Value::named(text(root, "channel_format"));
        let channels = child(root, "desc").and_then(|desc| child(desc, "channels"));
        let channels = channels.iter().flat_map(Node::children).filter(Node::is_element);
        let described = channels.take(limits::SIGNALS + 1).map(|channel| {
            let label = Some(text(channel, "label")).filter(|label| !label.is_empty());
            ChannelInfo {
                label: label.unwrap_or(text(channel, "name")).into(),
                unit: text(channel, "unit").into(),
                content: text(channel, "type").into(),
                scaling_factor: text(channel, "scaling_factor").parse().ok(),
            }
        });
        let info = StreamInfo {
            id,
            name: text(root, "name").into(),
            content: text(root, "type").into(),
            channels: width,
            rate_hz: rate_hz.ok_or_else(|| bad("nominal_srate"))?,
            samples: 0,
        };
        // Video travels as thousands of channels. Only the stream that is read has the lower limit.
        if width as u64 > limits::CHUNK_BYTES {
            return Err(bad("channel_count"));
        }
        let shape = Shape { value: value.ok_or_else(|| bad("channel_format"))?, width };
        Ok(Self { info, shape, described: described.collect() })
    }

    /// Whether its samples are numbers at a regular rate.
    pub fn is_signal(&self) -> bool {
        self.shape.value != Value::Text && self.info.rate_hz > 0.0
    }

    /// Whether its samples are text, or occasional codes.
    pub fn is_markers(&self) -> bool {
        let content = self.info.content.to_lowercase();
        let is_named = ["marker", "event", "trigger", "stim"].iter().any(|w| content.contains(w));
        self.shape.value == Value::Text || self.info.rate_hz == 0.0 && is_named
    }

    /// Each channel, with the physical value of a stored 1.
    pub fn channels(&self, warnings: &mut Vec<String>) -> Result<(Vec<Channel>, Vec<f64>)> {
        let Shape { value, width } = self.shape;
        if width > limits::SIGNALS {
            let cause =
                format!("the stream has {width} channels; the limit is {}", limits::SIGNALS);
            return Err(Error::TooLarge(cause));
        }
        let mut described = self.described.clone();
        if ![0, width].contains(&described.len()) {
            let count = described.len();
            warnings.push(format!("the stream has {width} channels, but describes {count}"));
        }
        described.resize(width, ChannelInfo::default());
        let is_float = matches!(value, Value::Float32 | Value::Float64);
        if is_float && described.iter().any(|info| info.scaling_factor.is_some_and(|f| f != 1.0)) {
            warnings.push("`scaling_factor` is not applied, since the samples are floats".into());
        }
        let channel = |(number, info): (usize, ChannelInfo)| {
            let gain =
                info.scaling_factor.filter(|f| !is_float && is_usable_gain(*f)).unwrap_or(1.0);
            let label = if info.label.is_empty() { format!("ch{number}") } else { info.label };
            let calibration = (value == Value::Int16).then(|| sixteen_bits(gain, 0.0));
            let unit = unit_name(&info.unit).into();
            (Channel { label, unit, content: info.content, calibration }, gain)
        };
        Ok((1..).zip(described).map(channel).unzip())
    }
}

/// MNE-LSL gives a unit as the power of ten of volts.
fn unit_name(unit: &str) -> &str {
    match unit {
        "0" => "V",
        "-3" => "mV",
        "-6" => "uV",
        "-9" => "nV",
        _ => voltage_unit(unit).unwrap_or(unit),
    }
}
