//! The live page and the report, in headless Chromium and over plain HTTP.

mod access;
mod browser;
#[cfg(target_os = "linux")]
mod flood;
mod live;
mod report;
mod served;
mod service;
