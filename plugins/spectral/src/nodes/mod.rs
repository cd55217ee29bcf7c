//! The nodes: each puts one piece of the crate's mathematics on the stream's timeline.

mod chewing_decision;
mod discharge_finder;
mod frames;
mod morlet;
mod picture_log;
mod relabel;
mod restart_detector;
mod row_spectra;
mod skeleton;
mod spectrogram;

saltus_sdk::export!(
    spectrogram::Spectrogram,
    skeleton::Skeleton,
    discharge_finder::DischargeFinder,
    restart_detector::RestartDetector,
    morlet::Morlet,
    row_spectra::RowSpectra,
    chewing_decision::ChewingDecision,
    relabel::Relabel,
    picture_log::PictureLog,
);
