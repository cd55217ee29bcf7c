//! The live page and the report, in headless Chromium and over plain HTTP.

mod access;
mod browser;
#[cfg(target_os = "linux")]
mod flood;
mod live;
mod patients;
mod report;
mod report_patients;
mod served;
mod service;
mod stream;
mod trends;
mod usage;
