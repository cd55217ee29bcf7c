//! Nodes that decide on absence seizures.
