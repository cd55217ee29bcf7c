//! Nodes that talk to real amplifiers.
