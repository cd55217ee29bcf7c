//! Nodes that select, filter and cut signals.
