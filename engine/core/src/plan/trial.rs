//! Tries new code on made-up input in a child process, before it gets a patient's.

use saltus_sdk::abi::{Call, Phase, RawInput, RawOutput};
use saltus_sdk::{Result, Time};

use crate::PlannedNode;
use crate::plugins::Host;

const LENGTH: Time = Time(500_000_000);

/// Whether a reload brings code or files that the running node has not shown to work.
pub(super) fn is_untried(node: &PlannedNode, old: Option<&PlannedNode>) -> bool {
    old.is_none_or(|old| {
        (&old.library.hash, &old.info.name, &old.reads)
            != (&node.library.hash, &node.info.name, &node.reads)
    })
}

/// A node that touches files or devices is only created, since starting it has effects.
pub(super) fn try_out(node: &PlannedNode) -> Result<()> {
    if !Host::can_isolate() {
        return Ok(());
    }
    let (mut host, reply) = Host::create(&node.library, &node.request, Some(node.timeout()))?;
    let has_effects = node.info.pace.is_some() || node.info.blocking || !node.writes.is_empty();
    if has_effects || reply.outputs.is_empty() {
        return Ok(());
    }
    feed(&mut host, node, reply.outputs.len()).map_err(|mut error| {
        error.message = format!("in a trial: {}", error.message);
        error
    })
}

fn feed(host: &mut Host, node: &PlannedNode, outputs: usize) -> Result<()> {
    let specs = || node.request.inputs.iter().map(|connection| &connection.spec);
    let until = specs()
        .filter(|spec| spec.is_dense())
        .map(|spec| spec.rate.time_of(1))
        .fold(LENGTH, Time::max);
    let steps =
        |spec: &saltus_sdk::Spec| if spec.is_dense() { spec.rate.steps_by(until) } else { 0 };
    let wave = |spec: &saltus_sdk::Spec| -> Vec<f32> {
        (0..steps(spec) as usize * spec.width())
            .map(|n| (n as f32 * 0.37).sin().mul_add(0.4, 0.5))
            .collect()
    };
    let values: Vec<_> = specs().map(wave).collect();
    let inputs: Vec<_> = (specs().zip(&values))
        .map(|(spec, values)| RawInput {
            values: values[..].into(),
            steps: steps(spec),
            ..RawInput::EMPTY
        })
        .collect();
    let mut outputs = vec![RawOutput::default(); outputs];
    let nothing = vec![RawInput::EMPTY; inputs.len()];
    host.call(Phase::Start, &mut Call::new(&nothing, &mut outputs, Time::ZERO, Time::ZERO))?;
    host.call(Phase::Process, &mut Call::new(&inputs, &mut outputs, until, until))
}
