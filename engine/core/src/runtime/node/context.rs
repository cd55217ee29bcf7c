//! What the nodes of one run have in common.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use saltus_sdk::Run;

use super::coverage::Coverage;
use super::output_files::OutputFiles;
use super::pacing::Pacing;
use super::shutdown::Shutdown;
use crate::runtime::edge::Stalls;
use crate::runtime::events::Router;
use crate::{Clock, Plan, Settings, lock};

pub(crate) struct Context {
    pub run: Run,
    pub clock: Clock,
    pub stalls: Arc<Stalls>,
    pub pacing: Pacing,
    pub shutdown: Shutdown,
    pub events: Router,
    pub coverage: Coverage,
    pub files: OutputFiles,
    plan: Mutex<Arc<Plan>>,
    has_failed: AtomicBool,
}

impl Context {
    pub fn new(settings: &Settings, plan: Arc<Plan>) -> Self {
        Self {
            run: plan.run.clone(),
            clock: settings.clock.clone(),
            stalls: Stalls::new(settings.clock.clone()).into(),
            pacing: Pacing::new(plan.run.speed, settings.duration),
            shutdown: Shutdown::default(),
            events: Router::new(plan.run.is_paced()),
            coverage: Coverage::default(),
            files: OutputFiles::default(),
            plan: Mutex::new(plan),
            has_failed: AtomicBool::new(false),
        }
    }

    pub fn plan(&self) -> Arc<Plan> {
        lock(&self.plan).clone()
    }

    pub fn set_plan(&self, plan: Arc<Plan>) {
        *lock(&self.plan) = plan;
    }

    /// A node has failed or data was lost, so the run cannot end well.
    pub fn mark_failed(&self) {
        self.has_failed.store(true, Ordering::Release);
    }

    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Acquire)
    }
}
