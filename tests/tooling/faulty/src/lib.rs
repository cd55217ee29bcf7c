//! A running sum, written once soundly and then with one mistake at a time.

use std::process::Command;
use std::time::{Duration, Instant};

use saltus_sdk::prelude::*;

const NAMES: [&str; 12] = [
    "sound",
    "undescribed",
    "counts_blocks",
    "forgets",
    "swallows_gaps",
    "keeps_nan",
    "needs_a_row",
    "slow",
    "crashes",
    "hangs",
    "chatters",
    "starts_saltus",
];

params! {
    pub struct Params {
        /// The share of the sum that is kept at each step.
        #[param(example = 0.5, min = 0, max = 1)]
        keep: f32,
    }
}

pub struct Sum<const MISTAKE: usize> {
    keep: f32,
    /// A reload loses it.
    unsaved: f32,
}

impl<const MISTAKE: usize> Node for Sum<MISTAKE> {
    type Params = Params;
    type State = f32;

    fn describe() -> NodeInfo {
        let help =
            if NAMES[MISTAKE] == "undescribed" { "" } else { "The sum of the first channel." };
        NodeInfo::new(NAMES[MISTAKE], "Sums a signal, with a leak.")
            .input("in", Kind::Signal, "Any signal.")
            .output("out", Kind::Signal, help)
    }

    fn new(params: Params, setup: &mut Setup) -> Result<(Self, f32)> {
        setup.output("out", Spec::signal(setup.input("in")?.rate, [Channel::new("sum", "")]));
        Ok((Self { keep: params.keep, unsaved: 0.0 }, 0.0))
    }

    fn process(&mut self, saved: &mut f32, io: &mut Io) -> Result<()> {
        let (mistake, steps, began) = (NAMES[MISTAKE], io.input("in").steps(), Instant::now());
        let sum = if mistake == "forgets" { &mut self.unsaved } else { saved };
        match mistake {
            "counts_blocks" => *sum += 1.0,
            "needs_a_row" => assert!(steps.nrows() > 0, "no first row"),
            "slow" => while began.elapsed() < Duration::from_secs(1) {},
            "crashes" => {
                eprintln!("last words");
                std::process::abort()
            }
            "chatters" => steps.column(0).iter().for_each(|x| {
                let line = format!("sample {x:-<1000}");
                println!("{line}");
                eprintln!("{line}");
            }),
            "starts_saltus" => {
                Command::new(std::env::current_exe()?).arg("--version").status()?;
            }
            "hangs" => std::thread::sleep(Duration::MAX),
            _ => {}
        }
        for (out, x) in io.output("out").write_values(steps.nrows()).iter_mut().zip(steps.column(0))
        {
            if x.is_finite() || mistake == "keeps_nan" {
                *sum = *sum * self.keep + x;
            }
            *out = *sum;
        }
        Ok(())
    }

    fn gap(&mut self, _: &mut f32, _: &mut Io) -> Result<AfterGap> {
        Ok(if NAMES[MISTAKE] == "swallows_gaps" { AfterGap::Handled } else { AfterGap::Restart })
    }
}

export!(
    Sum<0>,
    Sum<1>,
    Sum<2>,
    Sum<3>,
    Sum<4>,
    Sum<5>,
    Sum<6>,
    Sum<7>,
    Sum<8>,
    Sum<9>,
    Sum<10>,
    Sum<11>
);
