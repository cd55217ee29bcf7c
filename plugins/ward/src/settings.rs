//! The demultiplexer's parameters, and what follows from them before any data flows.

use std::f64::consts::TAU;

use saltus_sdk::jiff::SignedDuration;
use saltus_sdk::prelude::*;

use crate::aligner::Layout;
use crate::cycle::{Cycle, unsettled};
use crate::header::{identities, is_anonymous, low_pass_hz};

/// -60 dB.
const TOLERABLE_CROSSTALK: f64 = 1e-3;
/// Beyond this, undoing the settling would amplify the converter's noise by more than 46 dB.
const MOST_UNSETTLED: f64 = 0.99;

choice! {
    pub enum OnSlip {
        Realign = "realign",
        Withhold = "withhold",
        Ignore = "ignore",
    }
}

params! {
    pub struct Settings {
        /// The caps on the switch bank.
        #[param(default = 4, min = 2, max = 8)]
        patients: usize,
        /// The patient whom the first sample belongs to. A sync channel overrules it.
        #[param(default = 1, min = 1, max = 8)]
        first_patient: usize,
        /// The amplifier's samples in one patient's turn.
        #[param(default = 1, min = 1, max = 64)]
        samples_per_slot: usize,
        /// The samples at the start of each slot that are left to settle; the rest are averaged.
        /// All but the last if left out.
        #[param(max = 63)]
        discard: Option<usize>,
        /// The time constant of the amplifier's first-order low-pass, whose smear is then undone.
        #[param(min = 0, max = 1, unit = "s")]
        settling_tau_s: Option<f64>,
        /// The label of the channel that marks patient 1's slot with a pulse, or counts the slots
        /// upward. If left out, a channel whose label has the word `sync`; `none` for no channel.
        sync: Option<String>,
        /// After a slip that no sync channel confirms: `realign` on the slots' own evidence, or
        /// `withhold` all further signal. `ignore` does not look for such slips.
        #[param(default = "realign")]
        pub on_slip: OnSlip,
        /// Delays the outputs, so that samples which a slip puts in doubt can be withdrawn even
        /// when it is found late. 0.7 s covers every slip that is found on time.
        #[param(default = 0, min = 0, max = 10, unit = "s")]
        pub hold_s: f64,
        /// Each patient's identity, for their file. If left out, their word in the input's
        /// patient field.
        identities: Vec<String>,
    }
}

/// How the input's rows are read.
pub struct Wiring {
    pub layout: Layout,
    /// The position of the sync channel in the input.
    pub sync: Option<usize>,
    pub discard: usize,
    /// The share of each sample that is left over from the one before; 0 if none is undone.
    pub smear: f64,
}

impl Settings {
    pub fn wiring(&self, input: &Spec) -> Result<Wiring> {
        let Self { patients, first_patient, samples_per_slot, .. } = *self;
        if first_patient > patients {
            let message = format!("`first_patient` is {first_patient}, of {patients} patients");
            return Err(Error::new(message).at_param("first_patient"));
        }
        let discard = self.discard.unwrap_or(samples_per_slot - 1);
        if discard >= samples_per_slot {
            let message = format!("discarding {discard} of {samples_per_slot} samples leaves none");
            return Err(Error::new(message).help("raise `samples_per_slot`").at_param("discard"));
        }
        let smear = self.settling_tau_s.map_or(0.0, |tau_s| unsettled(tau_s, input.rate.hz(), 1));
        if smear > MOST_UNSETTLED {
            let message = format!("an amplifier this slow cannot be switched at {}", input.rate);
            let help = "the time constant is in seconds: 1 / (2 pi f) for a corner at f Hz";
            return Err(Error::new(message).help(help).at_param("settling_tau_s"));
        }
        let sync = self.find_sync(input)?;
        let channels = input.channels.len() - usize::from(sync.is_some());
        if channels == 0 {
            return Err(Error::new("needs a channel besides the sync channel").at_input("in"));
        }
        let cycle = Cycle { patients, samples_per_slot };
        let layout =
            Layout { cycle, channels, has_sync: sync.is_some(), first_slot: first_patient - 1 };
        Ok(Wiring { layout, sync, discard, smear })
    }

    fn find_sync(&self, input: &Spec) -> Result<Option<usize>> {
        let says_sync = |label: &str| {
            label.split(|c: char| !c.is_alphabetic()).any(|word| word.eq_ignore_ascii_case("sync"))
        };
        let Some(wanted) = self.sync.as_deref() else {
            return Ok(input.labels().position(says_sync));
        };
        let found = input.labels().position(|label| label.eq_ignore_ascii_case(wanted));
        if found.is_none() && wanted != "none" {
            let labels: Vec<_> = input.labels().collect();
            let error = Error::new(format!("there is no sync channel `{wanted}`"));
            return Err(error.help(format!("there are {}", labels.join(", "))).at_param("sync"));
        }
        Ok(found)
    }

    /// Creates the outputs. Each is built from nothing, so that no text about the whole ward can
    /// reach one patient's file.
    pub fn create_outputs(&self, wiring: &Wiring, setup: &mut Setup) -> Result<()> {
        let input = setup.input("in")?;
        let Layout { cycle, first_slot, .. } = wiring.layout;
        let is_exact = wiring.smear == 0.0 && wiring.discard + 1 == cycle.samples_per_slot;
        let mut channels = if is_exact { input.clone() } else { input.uncalibrated() }.channels;
        if let Some(sync) = wiring.sync {
            channels.remove(sync);
        }
        warn_of_crosstalk(&channels, wiring, input.rate, setup);

        let rate = input.rate.scaled(1, cycle.samples() as u64)?;
        for (slot, identity) in self.identities(&input.patient, setup)?.into_iter().enumerate() {
            let turn = (slot + cycle.patients - first_slot) % cycle.patients;
            let offset =
                input.rate.time_of((turn * cycle.samples_per_slot + wiring.discard) as u64);
            let offset = SignedDuration::from_nanos(offset.0);
            let mut spec = Spec::signal(rate, channels.clone());
            spec.start = input.start.map(|start| start.checked_add(offset)).transpose()?;
            spec.patient = identity;
            spec.tags.insert("patient".into(), (slot + 1).into());
            setup.output(&format!("patient_{}", slot + 1), spec);
        }
        Ok(())
    }

    fn identities(&self, field: &str, setup: &mut Setup) -> Result<Vec<String>> {
        let (given, patients) = (self.identities.len(), self.patients);
        if given == patients {
            return Ok(self.identities.clone());
        }
        if given > 0 {
            let message = format!("needs {patients} identities, one a patient, but has {given}");
            return Err(Error::new(message).at_param("identities"));
        }
        if let Some(words) = identities(field, patients) {
            return Ok(words.into_iter().map(String::from).collect());
        }
        if !is_anonymous(field) {
            setup.warn(format!(
                "the patient field is not one word for each of {patients} patients, so their \
                 files are anonymous; `identities` names them"
            ));
        }
        Ok(vec![String::new(); patients])
    }
}

fn warn_of_crosstalk(channels: &[Channel], wiring: &Wiring, rate: Rate, setup: &mut Setup) {
    let corners = channels.iter().filter_map(|channel| low_pass_hz(&channel.prefilter));
    let Some(corner_hz) = corners.min_by(f64::total_cmp) else { return };
    let tau_s = (TAU * corner_hz).recip();
    let crosstalk = unsettled(tau_s, rate.hz(), wiring.discard + 1);
    if wiring.smear == 0.0 && crosstalk > TOLERABLE_CROSSTALK {
        setup.warn(format!(
            "the header's low-pass at {corner_hz} Hz is too slow for slots at {rate}: each patient \
             gets {:.1}% of the one before ({:.0} dB); if it is of first order, set \
             `settling_tau_s` to {tau_s:.3e}, or else discard more samples of each slot",
            100.0 * crosstalk,
            20.0 * crosstalk.log10()
        ));
    }
}
