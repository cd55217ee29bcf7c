//! A node that a reload has removed. It goes on until its consumers have let go, and until it has
//! had the signal up to where the nodes that the reload adds begin.

use std::collections::HashMap;
use std::sync::Arc;

use saltus_sdk::Time;

use super::Tasks;
use super::outlet::Outlet;
use super::station::Station;
use super::task::Task;
use crate::{PlannedNode, PortId};

#[derive(Clone, Copy)]
pub(super) enum Departure {
    /// It holds still here while the reload is installed.
    Announced(Time),
    /// It finishes here.
    Fixed(Time),
}

impl Departure {
    pub fn cut(self) -> Time {
        let (Self::Announced(cut) | Self::Fixed(cut)) = self;
        cut
    }
}

impl Station {
    pub fn is_removed(&self) -> bool {
        self.departure.is_some()
    }

    pub(super) fn announce_departure(&mut self) {
        self.departure = Some(Departure::Announced(self.join.reached));
    }
}

/// Settles where each removed node finishes. They come in the order of the data, and `cuts` tells
/// where new edges begin.
pub(super) fn fix_departures(
    removed: &[(&PlannedNode, &Arc<Task>)],
    tasks: &Tasks,
    mut cuts: HashMap<PortId, Time>,
) {
    let sent_until = |from: &PortId| {
        let producer = tasks.get(&from.node)?.station();
        producer.outlets.iter().find(|outlet| *outlet.id == *from).map(Outlet::sent_until)
    };
    for (_, task) in removed {
        let node = task.station().node.clone();
        let ends = node
            .wires
            .iter()
            .filter_map(|wire| cuts.get(&wire.from).copied().or_else(|| sent_until(&wire.from)));
        let cut = ends.max();
        let mut station = task.station();
        station.departure =
            Some(Departure::Fixed(cut.unwrap_or_default().max(station.join.reached)));
        cuts.extend(
            station.outlets.iter().filter_map(|outlet| Some((PortId::clone(&outlet.id), cut?))),
        );
    }
}
