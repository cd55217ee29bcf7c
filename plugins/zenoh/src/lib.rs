saltus_sdk::export!();
