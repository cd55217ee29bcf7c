//! The `trends` graph.

use saltus_test_needs::needs;
use saltus_test_support::{Workspace, shared};

use crate::{Table, run, simulate, sine};

/// The recording's notes have sleep to 899 s, and hyperventilation from 1288 s.
#[needs(shared)]
#[test]
fn a_child_s_sleep_and_hyperventilation_show_as_slowing() {
    let work = Workspace::new();
    run(&work, "trends", &shared("data/clinic/child.edf"), &[]);
    let table = Table::read(&work, "out/trends.csv");
    for side in ["left", "right"] {
        let over_awake = |measure: &str, span_s| {
            let column = format!("{side} {measure}");
            table.median(&column, span_s) / table.median(&column, 900.0..1288.0)
        };
        let (asleep_s, overbreathing_s) = (0.0..899.0, 1320.0..1380.0);
        assert!(over_awake("alpha_delta", asleep_s.clone()) < 0.8, "{side}");
        assert!(over_awake("spectral_edge", asleep_s) < 0.8, "{side}");
        assert!(over_awake("theta", overbreathing_s.clone()) > 3.0, "{side}");
        assert!(over_awake("aeeg_lower", overbreathing_s) > 1.3, "{side}");
        assert!(table.median(&format!("{side} suppression"), 60.0..1400.0) < 0.01);
    }
    work.saltus(["report", "out"]).success();
    let report = String::from_utf8(work.read("out/report.html")).unwrap();
    assert!(report.contains("Compressed spectrogram"));
}

#[test]
fn simulated_sines_give_the_trends_of_their_formulas_and_a_dead_electrode_is_left_out() {
    let work = Workspace::new();
    let labels = ["C3 (uV)", "C4 (uV)", "O1 (uV)"];
    let input = simulate(&work, &labels, 120, |time_s, channel| match channel {
        2 => 80.0,
        _ => [20.0, 40.0][channel] * sine(10.0, time_s),
    });
    run(&work, "trends", &input, &[]);
    let table = Table::read(&work, "out/trends.csv");
    for (column, wanted) in [
        ("left alpha", 200.0),
        ("right alpha", 800.0),
        ("all median_frequency", 10.0),
        ("all asymmetry", 0.6),
        ("left aeeg_lower", 40.0),
        ("right aeeg_upper", 80.0),
        ("left suppression", 0.0),
    ] {
        let found = table.median(column, 70.0..121.0);
        assert!((found - wanted).abs() <= 0.02 * wanted, "{column} is {found}");
    }
}
