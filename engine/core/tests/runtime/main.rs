//! Bad nights on a clock that the tests move, so that none depends on the machine's speed.

mod accidents;
mod bad_nights;
mod coverage;
mod night;
mod nodes;
mod wards;
