//! Small general nodes from which a monitor is built without code: named measures of a signal, and
//! formulas, statistics and alarms over them.

mod expression;
mod features;
mod groups;
mod merge;
mod running;
mod statistic;
mod threshold;
mod values;

saltus_sdk::export!(
    features::Features,
    expression::Expression,
    threshold::Threshold,
    running::Running,
    groups::Groups,
    merge::Merge,
);
