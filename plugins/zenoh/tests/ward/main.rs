//! Separate processes in network namespaces of their own. They run the program and the fixture
//! plugin that `cargo test --workspace` has built in the same target directory.

mod access;
mod machines;
mod outages;
mod streams;
mod ward;
