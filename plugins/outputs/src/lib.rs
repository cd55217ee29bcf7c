//! Nodes that hand results to other programs: `table_sink`, `webhook` and `mqtt_sink`.

mod mqtt;
mod send;
mod table;
mod webhook;

saltus_sdk::export!(table::TableSink, webhook::Webhook, mqtt::MqttSink);
