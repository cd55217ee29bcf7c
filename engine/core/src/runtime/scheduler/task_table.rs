//! Every task of a run, by number.

use std::sync::{Arc, Mutex};

use super::Task;
use crate::lock;
use crate::runtime::edge::TaskId;

/// It only grows, and is replaced as a whole, so that a worker can keep a copy.
#[derive(Clone, Default)]
pub(super) struct TaskTable(Arc<Mutex<Arc<Vec<Arc<Task>>>>>);

impl TaskTable {
    pub fn all(&self) -> Arc<Vec<Arc<Task>>> {
        lock(&self.0).clone()
    }

    pub fn push(&self, make: impl FnOnce(TaskId) -> Task) -> Arc<Task> {
        // Only one thread installs at a time. It takes nodes' locks in `make`, so not this one.
        let task = Arc::new(make(self.all().len()));
        Arc::make_mut(&mut lock(&self.0)).push(task.clone());
        task
    }

    pub fn view(&self) -> TaskView {
        TaskView { known: Arc::default(), table: self.clone() }
    }
}

/// A worker's copy of the table, which it reads without a lock.
pub(super) struct TaskView {
    known: Arc<Vec<Arc<Task>>>,
    table: TaskTable,
}

impl TaskView {
    #[inline(always)]
    pub fn get(&mut self, id: TaskId) -> &Task {
        if id >= self.known.len() {
            self.known = self.table.all();
        }
        &self.known[id]
    }
}
