//! Tables as consumer devices and their programs write them. The values are made up.

use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::json;

use crate::text::{gaps, labels, open, read, refusal, table};

/// Three channels that change at every sample.
fn eeg(n: i32) -> String {
    format!("{}.5,{},{}", n % 7, n % 11 - 5, -(n % 13))
}

/// The seconds at which a sample arrives, in packets of twelve that are up to 30 ms late.
fn arrival_s(n: i32, hz: f64) -> f64 {
    f64::from(n / 12 * 12 + 12) / hz + f64::from(n / 12 * 7 % 31) / 1000.0
}

fn clock(seconds: f64) -> String {
    format!("2024-03-05 10:00:{seconds:06.3}")
}

fn untold(text: &str) -> Harness {
    open(text, json!({})).unwrap()
}

/// Each annotation's sample and text.
fn notes(source: &Harness) -> Vec<(u64, &str)> {
    let rate = source.output("signal").spec.rate;
    let events = source.output("annotations").events().into_iter();
    events.map(|event| (rate.steps_by(event.onset), event.text("text").unwrap())).collect()
}

#[track_caller]
fn assert_whole(source: &Harness, hz: f64, samples: u64) {
    let signal = source.output("signal");
    assert_eq!((signal.spec.rate.hz(), signal.len(), gaps(source)), (hz, samples, vec![]));
}

#[track_caller]
fn assert_warns(source: &Harness, words: &str) {
    let warnings = &source.declared().warnings;
    assert!(warnings.concat().contains(words), "{warnings:?}");
}

#[test]
fn a_row_with_only_an_event_is_an_annotation_and_no_sample() {
    for (after_samples, before_event) in [("", ",,,,"), (",", ",,,,"), ("", ",")] {
        let text = table("TimeStamp,RAW_TP9,RAW_AF7,RAW_AF8,Elements\n", 0..4096, |n| {
            let time = clock(arrival_s(n, 256.0));
            let event = format!("{time}{before_event}/muse/blink\n");
            format!("{}{time},{}{after_samples}", if n % 1000 == 0 { &event } else { "" }, eeg(n))
        });
        let source = untold(&text);
        assert_whole(&source, 256.0, 4096);
        assert_eq!(labels(&source), ["RAW_TP9", "RAW_AF7", "RAW_AF8"]);
        assert_eq!(notes(&source), [0, 1000, 2000, 3000, 4000].map(|n| (n, "/muse/blink")));
    }
}

#[test]
fn a_lost_sample_with_an_event_on_it_is_still_a_gap() {
    let cells = |n| if n == 40 { ",,,blink".into() } else { eeg(n) + "," };
    let text =
        table("t,a,b,c,event\n", 0..99, |n| format!("{},{}", f64::from(n) / 250.0, cells(n)));
    assert_eq!(gaps(&read(text)), [(40, 41)]);
}

#[test]
fn labels_may_go_on_over_a_column_that_no_row_has() {
    let source = read(table("Fp1,Fp2,Cz,Elements\n", 0..100, eeg));
    assert_eq!(labels(&source), ["Fp1", "Fp2", "Cz"]);
}

#[test]
fn cells_that_only_some_rows_have_are_left_out() {
    for header in ["", "index,a,b,c\n", "index,a,b,c,x,y,z\n"] {
        for has_more in [|n| n % 10 == 8, |n| n % 4 != 1] as [fn(i32) -> bool; 2] {
            let more = |n| if has_more(n) { ",0.01,0.9,0.4" } else { "" };
            let source =
                read(table(header, 0..600, |n| format!("{},{}{}", n % 256, eeg(n), more(n))));
            assert_whole(&source, 250.0, 600);
            assert_eq!(source.output("signal").values[24..27], [1.5, 3.0, -8.0], "{header}");
            assert_warns(&source, "filled in only some rows are left out");
        }
    }
}

#[test]
fn a_comma_inside_a_number_is_not_taken_for_an_extra_cell() {
    let grouped =
        table("a,b\n", 0..99, |n| if n % 9 == 8 { "1,204.5,7.5" } else { "4.5,7.5" }.into());
    assert!(refusal(&grouped).contains("line 10, column 3"));
    let decimal = table("", 0..99, |n| if n % 5 == 4 { "3,-7,25" } else { "3,5,-7,25" }.into());
    assert!(refusal(&decimal).contains("line 5"));
}

#[test]
fn a_slower_sensor_makes_no_gaps_and_the_title_gives_the_rate() {
    let header = "title:a, headset type:EPOCX, sampling rate:eeg_128;mot_32\nEEG.AF3,EEG.F7,EEG.F3,MOT.AccX\n";
    for every in [2, 4] {
        let source =
            untold(&table(header, 0..400, |n| eeg(n) + if n % every == 0 { ",0.16" } else { "," }));
        assert_whole(&source, 128.0, 400);
        assert_warns(&source, "left out: \"MOT.AccX\"");
    }
}

#[test]
fn an_electrode_that_drops_out_for_a_while_is_a_gap_and_stays() {
    let source = read(table("Fp1,Cz\n", 0..400, |n| if n < 200 { "1,2" } else { "1," }.into()));
    assert_eq!((labels(&source), gaps(&source)), (vec!["Fp1", "Cz"], vec![(200, 400)]));
}

#[test]
fn a_title_may_list_the_labels() {
    let title =
        "title:a, recorded:05.03.24 10.00.00, sampling:128, labels:COUNTER AF3 F7 F3, chan:4\n";
    let source = untold(&table(title, 0..400, |n| format!("{},{}", n % 129, eeg(n))));
    assert_whole(&source, 128.0, 400);
    assert_eq!(labels(&source), ["AF3", "F7", "F3"]);
}

#[test]
fn a_boards_counter_accelerometer_and_time_are_told_by_their_values() {
    for packets in [1, 2] {
        let source = read(table("", 0..1000, |n| {
            let (held, time) = (n / 10 % 3, 1.7e9 + arrival_s(n, 250.0));
            format!("{},{},{held},1,{held},192,{time:.3},0", n * packets % 256, eeg(n))
        }));
        assert_whole(&source, 250.0, 1000);
        assert_eq!(labels(&source), ["ch1", "ch2", "ch3"]);
        assert_warns(&source, "column 5, column 6, column 7, column 8, column 10");
    }
}

#[test]
fn openvibe_gives_its_event_ids_alone() {
    let header = "Time:256Hz,Epoch,a,b,c,Event Id,Event Date,Event Duration\n";
    let source = untold(&table(header, 0..400, |n| {
        let events = if n == 128 { "33024:33025,0.5:0.5,0:0" } else { ",," };
        format!("{},{},{},{events}", f64::from(n) / 256.0, n / 32, eeg(n))
    }));
    assert_eq!(notes(&source), [(128, "33024"), (128, "33025")]);
}

#[test]
fn times_that_stray_and_come_back_are_jitter() {
    for stray_s in [0.015, -0.015, 0.3] {
        let source = untold(&table("timestamps,a,b,c\n", 0..4096, |n| {
            let stray_s = if n / 12 % 130 == 40 { stray_s } else { 0.0 };
            format!("{:.3},{}", 15_000.0 + f64::from(n) / 256.0 + stray_s, eeg(n))
        }));
        assert_whole(&source, 256.0, 4096);
        assert_warns(&source, "jitter");
    }
}

#[test]
fn packets_that_were_held_up_make_no_gap_and_lost_ones_do() {
    let stamped = |time: fn(f64) -> f64| {
        let row = |n| format!("{},{}", clock(time(arrival_s(n, 256.0))), eeg(n));
        untold(&table("time,a,b,c\n", 0..6000, row))
    };
    assert_whole(&stamped(|s| if (15.0..16.0).contains(&s) { 16.0 } else { s }), 256.0, 6000);
    let [(first, end)] = gaps(&stamped(|s| if s > 15.0 { s + 1.0 } else { s }))[..] else {
        panic!()
    };
    assert!((end - first).abs_diff(256) <= 16, "{first} to {end}");
}

#[test]
fn unix_times_show_their_unit_by_their_size() {
    for per_second in [1.0, 1e3, 1e6, 1e9] {
        let row = |n| format!("{:.6},{}", (1.7e9 + f64::from(n) / 256.0) * per_second, eeg(n));
        assert_whole(&untold(&table("timestamps,a,b,c\n", 0..500, row)), 256.0, 500);
    }
}

#[test]
fn a_time_column_without_a_unit_is_named_with_the_likely_rate() {
    let text = table("Time,a,b,c\n", 0..500, |n| format!("{:.4},{}", f64::from(n) / 0.256, eeg(n)));
    let message = open(text, json!({})).err().unwrap().to_string();
    assert!(
        message.contains("\"Time\" has no unit") && message.contains("rate_hz=256`"),
        "{message}"
    );
}

#[test]
fn stamps_settle_the_whole_turns_that_a_counter_lost() {
    let header = "%Sample Rate = 250 Hz\nSample Index,a,b,c,Timestamp\n";
    let recorded = |lost: i32, time: fn(f64) -> f64| {
        untold(&table(header, 0..2000, |row| {
            let n = if row < 700 { row } else { row + lost };
            format!("{},{},{:.3}", n % 256, eeg(n), 1.7e9 + time(arrival_s(n, 250.0)))
        }))
    };
    for lost in [10, 255, 256, 266, 10_000] {
        assert_eq!(gaps(&recorded(lost, |s| s)), [(700, 700 + lost as u64)]);
    }
    assert_whole(&recorded(0, |s| if (3.0..4.0).contains(&s) { 4.0 } else { s }), 250.0, 2000);
    let clock_was_set = recorded(0, |s| if s > 3.0 { s + 15.0 } else { s });
    assert_whole(&clock_was_set, 250.0, 2000);
    assert_warns(&clock_was_set, "the counter runs on");
}

#[test]
fn a_table_with_a_row_for_each_channel_is_refused() {
    let samples =
        |row: i32| (0..1000).map(|n| format!("{}.5", (n * 7 + row) % 23)).collect::<Vec<_>>();
    let named: Vec<_> = (0..1000).map(|n| format!("V{n}")).collect();
    for (header, label) in [("", ""), ("", "Cz,"), (&(named.join(",") + "\n"), "")] {
        let text = table(header, 0..8, |row| format!("{label}{}", samples(row).join(",")));
        assert!(refusal(&text).contains("transposed"));
    }
}

#[test]
fn a_date_that_may_be_read_both_ways_still_times_the_rows() {
    let row = |n| format!("05/03/2024 10:00:{:06.3},{}", f64::from(n) / 250.0, eeg(n));
    let source = untold(&table("when,a,b,c\n", 0..500, row));
    assert_whole(&source, 250.0, 500);
    assert_eq!(source.output("signal").spec.start, None);
    assert_warns(&source, "either way round");
}

/// 4096 samples at 256 Hz without the packets of twelve that are `lost`, stamped `late_s`.
fn packets(lost: fn(i32) -> bool, late_s: fn(i32) -> f64) -> Harness {
    let row = |n: i32| {
        let time = clock(f64::from(n / 12 * 12 + 12) / 256.0 + late_s(n / 12));
        format!("{time},{}\n", eeg(n))
    };
    let rows: String = (0..4096).filter(|n| !lost(n / 12)).map(row).collect();
    untold(&format!("TimeStamp,a,b,c\n{rows}"))
}

#[test]
fn lost_packets_are_gaps_and_leave_the_rate_as_it_is() {
    let losses: [fn(i32) -> bool; 3] =
        [|p| p == 200, |p| p % 10 == 5, |p| p % 31 == 9 || (50..53).contains(&p) || p / 20 == 12];
    for lost in losses {
        // One packet in fifty is held up until the next is almost due.
        let source =
            packets(lost, |p| if p % 50 == 2 { 0.04 } else { f64::from(p * 5 % 13) / 2e3 });
        assert_eq!(source.output("signal").spec.rate.hz(), 256.0);
        let found: Vec<_> = gaps(&source).into_iter().flat_map(|(first, end)| first..end).collect();
        let expected: Vec<_> = (0..4096).filter(|n| lost(*n as i32 / 12)).collect();
        assert_eq!(found, expected);
    }
}

#[test]
fn packets_too_uneven_to_show_their_losses_put_the_rate_in_doubt() {
    let source = packets(|p| p % 10 == 5, |p| f64::from(p * p % 37) / 1e3);
    assert_warns(&source, "may be too low; if so, set `rate_hz`");
}

/// 2000 samples, of which those from 500 to 750 are lost.
fn with_dropout(header: &str, row: impl Fn(i32) -> String) -> Harness {
    read(table(header, 0..1750, |n| row(if n < 500 { n } else { n + 250 })))
}

#[test]
fn a_clock_shows_a_dropout_under_any_label_and_in_any_column() {
    for (label, first, step) in [
        ("lsl_timestamp", 1.7e9, 0.004),
        ("millis", 51_234.0, 4.0),
        ("uptime_ticks", 9.0, 40.0),
        ("", 81_234.0, 0.004),
        ("", 7.0, 1.0),
    ] {
        let header = if label.is_empty() { String::new() } else { format!("a,b,c,{label}\n") };
        let source =
            with_dropout(&header, |n| format!("{},{:.4}", eeg(n), first + step * f64::from(n)));
        assert_eq!((labels(&source).len(), gaps(&source)), (3, vec![(500, 750)]), "{label}");
    }
}

#[test]
fn a_dropout_across_a_counters_new_start_is_a_gap_or_a_warning() {
    let counted = |first: i32, turn: i32| {
        with_dropout("counter,a,b,c\n", |n| format!("{},{}", (first + n) % turn, eeg(n)))
    };
    for (first, turn) in [(65_000, 1 << 16), ((1 << 24) - 600, 1 << 24), (200, 400)] {
        assert_eq!(gaps(&counted(first, turn)), [(500, 750)], "{turn}");
    }
    assert_warns(&counted(9400, 10_000), "may hide lost samples");
}

#[test]
fn a_boards_packet_numbers_and_other_sensors_are_not_signals() {
    let four = |n: i32| format!("{},{}", eeg(n), n * 5 % 17);
    let time = |n: i32| format!("{:.6}", 1.7e9 + f64::from(n) / 250.0);
    let motion = |n: i32| format!("0.0{},-0.0{},1.0{}", n % 7, n % 3, n % 5);
    let dumps: [(&dyn Fn(i32) -> String, usize); 4] = [
        (&|n| format!("{},{},0,0,0,{},0", n / 2 % 100 + 101, four(n), time(n)), 4),
        (&|n| format!("{},{},0,{},0", n / 12 + 500, four(n), time(n)), 4),
        (&|n| format!("{},{},{},192,0,{},0", 2 * n % 256, four(n), motion(n), time(n)), 4),
        (&|n| format!("{0},{0},{1},{1},93.3,{2},1", four(n), eeg(n), n + 1), 8),
    ];
    for (row, channels) in dumps {
        let source = read(table("", 0..1000, row));
        assert_whole(&source, 250.0, 1000);
        assert_eq!(labels(&source).len(), channels, "{}", row(0));
        assert_eq!(source.output("signal").values[..4], [0.5, -5.0, 0.0, 0.0]);
        assert_warns(&source, "`channels`");
    }
}

#[test]
fn a_change_to_summer_time_is_no_gap() {
    let source = untold(&table("time,a,b,c\n", 0..1000, |n| {
        let (minute, offset) = if n < 500 { ("01:59", 1) } else { ("03:00", 2) };
        let second = (58.0 + f64::from(n) / 250.0) % 60.0;
        format!("2024-03-31T{minute}:{second:06.3}+0{offset}:00,{}", eeg(n))
    }));
    assert_whole(&source, 250.0, 1000);
}

#[test]
fn whole_turns_lost_inside_a_burst_of_stamps_are_a_gap() {
    let header = "%Sample Rate = 250 Hz\nSample Index,a,b,c,Timestamp\n";
    let source = untold(&table(header, 0..2000, |row| {
        let n = if row < 300 { row } else { row + 512 };
        format!("{},{},{:.3}", n % 256, eeg(n), 1.7e9 + f64::from(n / 120) * 0.48)
    }));
    assert_eq!(gaps(&source), [(300, 812)]);
}

#[test]
fn the_likely_rate_of_times_without_a_unit_is_one_that_eeg_has() {
    for (step, unit) in [(4000, "microseconds"), (4_000_000, "nanoseconds")] {
        let text = table("timestamp,a,b,c\n", 0..200, |n| format!("{},{}", n * step, eeg(n)));
        let message = open(text, json!({})).err().unwrap().to_string();
        assert!(message.contains(&format!("{unit}, pass `--set rate_hz=250`")), "{message}");
    }
}
