//! Write plugins for Saltus, the dataflow engine for live EEG.
