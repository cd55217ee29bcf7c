//! The node that speaks a prompt.
