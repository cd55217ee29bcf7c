//! Which calls the allocation trap fails, and which it lets pass.

use saltus_sdk::harness::AllocationTrap;
use saltus_sdk::prelude::*;

#[global_allocator]
static ALLOCATOR: AllocationTrap = AllocationTrap;

params! {
    pub struct Hoarder {
        /// It allocates in the call that begins with this step.
        #[param(default = 0)]
        at_step: u64,
        /// Whether it warns in that call.
        #[param(default = false)]
        warns: bool,
    }
}

impl Node for Hoarder {
    type Params = Self;
    type State = ();

    fn describe() -> NodeInfo {
        NodeInfo::new("hoarder", "Passes a signal on, and allocates once.")
            .input("in", Kind::Signal, "A signal.")
            .output("out", Kind::Signal, "The same.")
    }

    fn new(params: Self, setup: &mut Setup) -> Result<(Self, ())> {
        setup.output("out", setup.input("in")?.clone());
        Ok((params, ()))
    }

    fn process(&mut self, _: &mut (), io: &mut Io) -> Result<()> {
        if io.output("out").index() == self.at_step {
            std::hint::black_box(vec![0_u8; 24]);
            if self.warns {
                io.warn("something has happened");
            }
        }
        let input = io.input("in").steps();
        io.output("out").copy(input);
        Ok(())
    }
}

export!(Hoarder);

/// 100 steps are a second, which is the warm-up.
fn hoarder(at_step: u64, warns: bool) -> Harness {
    let builder = Harness::of(&PLUGIN, "hoarder").param("at_step", at_step).param("warns", warns);
    let signal = Spec::signal(Rate::whole(100), [Channel::new("Cz", "uV")]);
    builder.input("in", signal).block_steps(10).forbid_allocation_after(1.0).start().unwrap()
}

fn feed(node: &mut Harness, steps: usize) {
    node.feed("in", ndarray::Array2::zeros((steps, 1)).view());
}

fn run(mut node: Harness, steps: usize) -> std::result::Result<(), String> {
    feed(&mut node, steps);
    node.finish().map_err(|error| error.message)
}

#[test]
fn a_single_allocation_after_the_warm_up_fails_and_names_the_node() {
    assert_eq!(run(hoarder(90, false), 500), Ok(()));
    let expected = "`hoarder` allocated 24 bytes in the steady state, in its call from 1 s";
    assert_eq!(run(hoarder(100, false), 500), Err(expected.into()));
}

#[test]
fn a_call_that_tells_of_something_may_allocate() {
    assert_eq!(run(hoarder(200, true), 500), Ok(()));
}

#[test]
fn a_node_warms_up_again_after_a_gap_and_after_a_reload() {
    for (at_step, passes) in [(390, true), (400, false)] {
        let mut after_gap = hoarder(at_step, false);
        feed(&mut after_gap, 200);
        after_gap.feed_gap("in", 100);
        assert_eq!(run(after_gap, 200).is_ok(), passes);

        let mut reloaded = hoarder(at_step, false);
        feed(&mut reloaded, 300);
        reloaded.run().and_then(|()| reloaded.reload()).unwrap();
        assert_eq!(run(reloaded, 200).is_ok(), passes);
    }
}

#[test]
fn a_test_that_ends_within_the_warm_up_fails() {
    let expected = "no call of `hoarder` was checked for allocations";
    assert_eq!(run(hoarder(0, false), 100), Err(expected.into()));
}
