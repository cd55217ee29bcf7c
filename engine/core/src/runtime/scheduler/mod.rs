//! Tasks, and the threads that give them their turns.

mod forecast;
mod prefetch;
mod task;
mod task_table;
mod worker;
mod worker_pool;

use std::io;
use std::sync::{Arc, OnceLock};

use task::Placement;
pub(crate) use task::Task;
use task_table::TaskTable;
use worker::{Tenure, Worker};
use worker_pool::{Flow, Place, WorkerPool};

use super::edge::Waker;
use super::node::{Context, Node};

const STACK_BYTES: usize = 8 << 20;

pub(crate) struct Scheduler {
    context: Arc<Context>,
    tasks: TaskTable,
    shared_pool: Arc<WorkerPool>,
}

impl Scheduler {
    pub fn new(context: Arc<Context>) -> Self {
        let shared_pool = WorkerPool::new("worker", &context.clock);
        Self { context, tasks: TaskTable::default(), shared_pool }
    }

    /// Every task there has been, by number.
    pub fn tasks(&self) -> Arc<Vec<Arc<Task>>> {
        self.tasks.all()
    }

    /// Adds a task, which does not run until its waker [queues](Waker::enqueue) it.
    pub fn add_task(&self, make_node: impl FnOnce(Arc<Waker>) -> Node) -> Arc<Task> {
        self.tasks.push(|id| {
            let shared = self.shared_pool.clone();
            let placement = Arc::new(Placement { shared, own: OnceLock::new() });
            let of_waker = placement.clone();
            let waker = Waker::new(id, move |id| of_waker.pool().push(id, Place::Last));
            Task::new(make_node(waker), placement)
        })
    }

    pub fn add_workers(&self, count: usize) -> io::Result<()> {
        (0..count).try_for_each(|_| self.spawn(&self.shared_pool, Tenure::Permanent))
    }

    /// Gives a task a thread of its own, unless it has one.
    pub fn give_own_thread(&self, task: &Task, name: &str) -> io::Result<()> {
        if task.placement.own.get().is_none() {
            let pool = WorkerPool::new(name, &self.context.clock);
            self.spawn(&pool, Tenure::Permanent)?;
            task.placement.own.get_or_init(|| pool);
        }
        Ok(())
    }

    /// The worker that has this task will not come back.
    pub fn replace_worker(&self, task: &Task) {
        // Without a new thread, the pool's other workers or a later spare take over.
        let _ = self.spawn(task.placement.pool(), Tenure::Permanent);
        task.waker.enqueue();
    }

    /// Adds a spare worker if, in a paced run, long calls have kept all others from waiting work.
    pub fn unjam(&self) {
        if self.shared_pool.unjam() == Flow::Jammed && self.context.run.is_paced() {
            // The next look tries again.
            let _ = self.spawn(&self.shared_pool, Tenure::Spare);
        }
    }

    /// Has the shared workers end. The others have ended with their nodes.
    pub fn close(&self) {
        self.shared_pool.close();
    }

    fn spawn(&self, pool: &Arc<WorkerPool>, tenure: Tenure) -> io::Result<()> {
        let (worker, context) =
            (Worker::new(pool.clone(), self.tasks.view(), tenure), self.context.clone());
        let thread = std::thread::Builder::new().name(pool.name.clone()).stack_size(STACK_BYTES);
        thread.spawn(move || worker.run(&context)).map(drop)
    }
}
