//! The live page for the technician, and the report for the doctor.
//!
//! Both are drawn in the browser, by the modules under web/.

mod category;
mod channels;
mod live;
mod page;
mod report;
mod script;
mod server;

pub use live::{Monitor, Repeats};
pub use report::Report;
