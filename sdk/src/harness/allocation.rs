//! Catches a node that allocates in the steady state.

use std::alloc::{GlobalAlloc, Layout, System};
use std::backtrace::Backtrace;
use std::cell::Cell;

use crate::abi::Call;
use crate::{Error, Result, Time};

/// Set, it adds the backtrace of the allocation to the error.
const TRACE_VARIABLE: &str = "SALTUS_TRACE_ALLOCATION";

/// The system's allocator, which also lets a [`Harness`](super::Harness) see allocations.
///
/// Install it in a test, and call [`Builder::forbid_allocation_after`](super::Builder::forbid_allocation_after).
///
/// ```
/// use saltus_sdk::harness::AllocationTrap;
///
/// #[global_allocator]
/// static ALLOCATOR: AllocationTrap = AllocationTrap;
/// # fn main() {}
/// ```
///
/// It sees the Rust code that is linked into the test, on the thread that makes the call. It does
/// not see a node's own threads, C code or a loaded library.
#[derive(Clone, Copy, Debug, Default)]
pub struct AllocationTrap;

#[derive(Clone, Copy)]
enum Trap {
    Off,
    Armed { wants_trace: bool },
    Sprung { bytes: usize },
}

thread_local! {
    static TRAP: Cell<Trap> = const { Cell::new(Trap::Off) };
    static TRACE: Cell<Option<Backtrace>> = const { Cell::new(None) };
}

fn note(bytes: usize) {
    if let Trap::Armed { wants_trace } = TRAP.get() {
        // First, since taking a backtrace allocates too.
        TRAP.set(Trap::Sprung { bytes });
        if wants_trace && !std::thread::panicking() {
            TRACE.set(Some(Backtrace::force_capture()));
        }
    }
}

// SAFETY: every call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for AllocationTrap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        // SAFETY: the caller keeps the contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        // SAFETY: as in `alloc`.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(size);
        // SAFETY: as in `alloc`.
        unsafe { System.realloc(memory, layout, size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as in `alloc`.
        unsafe { System.dealloc(memory, layout) }
    }
}

/// Does some work, and gives the size of its first allocation.
fn observe<T>(wants_trace: bool, work: impl FnOnce() -> T) -> (T, Option<usize>) {
    TRAP.set(Trap::Armed { wants_trace });
    let result = work();
    match TRAP.replace(Trap::Off) {
        Trap::Sprung { bytes } => (result, Some(bytes)),
        Trap::Off | Trap::Armed { .. } => (result, None),
    }
}

/// The memory of the buffers that a call lends the node. Its growth is the host's allocation.
fn lent_capacity(call: &Call<'_>) -> usize {
    call.outputs.iter().map(|raw| raw.values.capacity() + raw.stretches.capacity()).sum()
}

fn carries_messages(call: &Call<'_>) -> bool {
    !call.notices.is_empty()
        || call.inputs.iter().any(|input| !input.events.is_empty())
        || call.outputs.iter().any(|output| !output.events.is_empty())
}

/// Decides which calls of one node must not allocate, and fails those that do.
pub(super) struct AllocationCheck {
    node_type: String,
    warm_up: Time,
    steady_from: Time,
    /// Where the next call begins.
    reached: Time,
    has_checked: bool,
    wants_trace: bool,
}

impl AllocationCheck {
    pub fn new(node_type: &str, warm_up: Time) -> Result<Self> {
        let (_, seen) = observe(false, || std::hint::black_box(Box::new(0_u8)));
        if seen.is_none() {
            let line = "#[global_allocator] static ALLOCATOR: AllocationTrap = AllocationTrap;";
            return Err(Error::new("the harness cannot see allocations")
                .help(format!("add `{line}` to the test")));
        }
        Ok(Self {
            node_type: node_type.into(),
            warm_up,
            steady_from: warm_up,
            reached: Time::ZERO,
            has_checked: false,
            wants_trace: std::env::var_os(TRACE_VARIABLE).is_some(),
        })
    }

    /// A new instance, or a state that has been reset, warms up again.
    pub fn restart(&mut self, at: Time) {
        self.steady_from = at + self.warm_up;
    }

    /// Makes a `process` call.
    pub fn process(
        &mut self,
        call: &mut Call<'_>,
        process: impl FnOnce(&mut Call<'_>) -> Result<()>,
    ) -> Result<()> {
        let earlier_reach = std::mem::replace(&mut self.reached, call.until);
        // A source is told where its block begins, and any other node where it ends.
        let from = if call.inputs.is_empty() { call.until } else { earlier_reach };
        if call.inputs.iter().any(|input| input.gap != 0) {
            self.restart(call.until);
            return process(call);
        } else if from < self.steady_from {
            return process(call);
        }
        let capacity = lent_capacity(call);
        let (result, allocation) = observe(self.wants_trace, || process(call));
        result?;
        if carries_messages(call) || call.ended || lent_capacity(call) != capacity {
            return Ok(());
        }
        self.has_checked = true;
        allocation.map_or(Ok(()), |bytes| Err(self.accuse(bytes, from)))
    }

    fn accuse(&self, bytes: usize, from: Time) -> Error {
        let (node_type, seconds) = (&self.node_type, from.seconds());
        let error = Error::new(format!(
            "`{node_type}` allocated {bytes} bytes in the steady state, in its call from {seconds} s"
        ));
        match TRACE.take() {
            Some(trace) => error.help(format!("it was here:\n{trace}")),
            None => error.help(format!(
                "make buffers in `new` and reuse them; {TRACE_VARIABLE}=1 shows the place"
            )),
        }
    }

    /// A test that never reached the steady state has shown nothing.
    pub fn conclude(&self) -> Result<()> {
        if self.has_checked {
            return Ok(());
        }
        Err(Error::new(format!("no call of `{}` was checked for allocations", self.node_type))
            .help("give it several blocks after the warm-up, some of them without events"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_without_the_allocator_is_told_to_install_it() {
        let error = AllocationCheck::new("gain", Time::ZERO).err().unwrap();
        assert!(error.help.unwrap().contains("#[global_allocator]"));
    }
}
