//! Carries a channel's type in its label, as EDF+ does, since nodes and recordings know only that.

use saltus_dsp::labels::{Kind, Label};
use saltus_formats::Description;

/// Puts its type before each label that would pass for EEG although the file says otherwise.
pub fn put_in_labels(description: &mut Description) {
    let channels = &mut description.channels;
    // A stream of one type was chosen for what it is.
    if channels.iter().all(|channel| channel.content == channels[0].content) {
        return;
    }
    let kind = |text: &str| Label::parse(text).kind;
    let has_eeg = channels.iter().any(|channel| kind(&channel.content) == Kind::Eeg);
    let mut renamed = Vec::new();
    for channel in channels {
        let prefix = match kind(&channel.content) {
            Kind::Eeg => continue,
            Kind::Unknown | Kind::Reference if channel.content.is_empty() || !has_eeg => continue,
            Kind::Unknown | Kind::Reference => "MISC",
            _ => &channel.content,
        };
        if matches!(kind(&channel.label), Kind::Eeg | Kind::Unknown | Kind::Reference) {
            channel.label = format!("{prefix} {}", channel.label);
            renamed.push(channel.label.clone());
        }
    }
    if !renamed.is_empty() {
        let warning = format!("channels whose type is not EEG are labelled with it: {renamed:?}");
        description.warnings.push(warning);
    }
}
