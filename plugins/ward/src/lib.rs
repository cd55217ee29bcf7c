//! Several patients on one amplifier.

saltus_sdk::export!();
