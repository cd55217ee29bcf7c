//! The types that an XDF file gives its channels.

use saltus_dsp::labels::eeg_channels;
use saltus_sdk::serde_json::json;

use crate::text::{labels, open};

/// One sample of channels with these labels and types.
fn xdf(channels: &[(&str, &str)]) -> Vec<u8> {
    let chunk = |tag: u16, content: &[u8]| {
        let length = (content.len() as u32 + 6).to_le_bytes();
        [&[4][..], &length, &tag.to_le_bytes(), &1_u32.to_le_bytes(), content].concat()
    };
    let describe = |(label, content): &(&str, &str)| {
        format!("<channel><label>{label}</label><type>{content}</type></channel>")
    };
    let header = format!(
        "<info><type>EEG</type><channel_count>{}</channel_count><nominal_srate>100</nominal_srate>\
         <channel_format>int8</channel_format><desc><channels>{}</channels></desc></info>",
        channels.len(),
        channels.iter().map(describe).collect::<String>()
    );
    let sample = [&[1, 1, 8][..], &7_f64.to_le_bytes(), &vec![0; channels.len()]].concat();
    [b"XDF:".to_vec(), chunk(2, header.as_bytes()), chunk(3, &sample)].concat()
}

#[test]
fn a_channel_of_another_type_is_not_taken_for_eeg() {
    let channels = [
        ("Ch1", "EEG"),
        ("Ch2", ""),
        ("Ch3", "EMG"),
        ("Fp1", "eog"),
        ("Ch5", "Force"),
        ("ECG", "ECG"),
    ];
    let source = open(xdf(&channels), json!({})).unwrap();
    assert_eq!(labels(&source), ["Ch1", "Ch2", "EMG Ch3", "eog Fp1", "MISC Ch5", "ECG"]);
    assert_eq!(eeg_channels(&labels(&source)), [0, 1]);
}

#[test]
fn a_stream_of_one_type_keeps_its_labels() {
    let source = open(xdf(&[("Ch1", "EMG"), ("Ch2", "EMG")]), json!({})).unwrap();
    assert_eq!(labels(&source), ["Ch1", "Ch2"]);
}
