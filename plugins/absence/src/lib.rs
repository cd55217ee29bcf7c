//! Nodes that decide on absence seizures.
//!
//! A scorer (`cnn`, or `spike_wave` here) gives each channel's window a score, `channel_vote`
//! turns the scores into events, and `compare_events` holds one detector's events against
//! another's.

mod compare;
mod spike_wave;
mod vote;

saltus_sdk::export!(vote::ChannelVote, spike_wave::SpikeWave, compare::CompareEvents);
