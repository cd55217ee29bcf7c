//! Drives the built program from tests.
