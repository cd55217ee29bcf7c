//! Single operators either agree or are refused.

use crate::{agree, node, on_onnxruntime, spec};
use saltus_sdk::harness::Builder;
use saltus_sdk::ndarray::ArrayView2;
use saltus_sdk::prelude::*;
use saltus_sdk::serde_json::from_value;
use saltus_test_needs::needs;
use saltus_test_support::{Value, Workspace, json, peer, project};

#[derive(Default)]
struct Tally {
    agreed: usize,
    refused: Vec<String>,
    differed: Vec<String>,
}

fn run(case: &Value, work: &Workspace, adjust: fn(Builder) -> Builder) -> Result<bool> {
    let file = |ending| format!("{}.{ending}", case["name"].as_str().unwrap());
    let floats = |ending| -> Vec<f32> {
        work.read(&file(ending)).as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
    };
    let shape: Vec<usize> = from_value(case["shape"].clone()).unwrap();
    let outputs = case["outputs"].as_array().unwrap();
    let params =
        json!({"channels": "together", "output": outputs[0], "more_outputs": outputs[1..]});
    let input = spec("values", &[&[1], &shape[..]].concat());
    let mut node = adjust(node(&work.path(&file("onnx")), params)).input("in", input).start()?;
    let frame = floats("in");
    node.feed("in", ArrayView2::from_shape((1, frame.len()), &frame).unwrap());
    node.finish()?;
    Ok(agree(&node.output("out").values, &floats("out")))
}

fn tally(set: &str, adjust: fn(Builder) -> Builder) -> Tally {
    let (work, mut tally) = (Workspace::new(), Tally::default());
    for case in peer("onnx_cases.py", [set.into(), work.path("")]).as_array().unwrap() {
        match run(case, &work, adjust) {
            Ok(true) => tally.agreed += 1,
            Ok(false) => tally.differed.push(case.to_string()),
            Err(error) => {
                let help = error.help.unwrap_or_default();
                tally.refused.push(format!("{}: {}; {help}", case["name"], error.message));
            }
        }
    }
    println!(
        "{}\n{} agree, {} refused",
        tally.refused.join("\n"),
        tally.agreed,
        tally.refused.len()
    );
    assert!(tally.differed.is_empty(), "these differ:\n{}", tally.differed.join("\n"));
    tally
}

fn assert_published(tally: &Tally) {
    let row = format!("| {} | {} | 0 |", tally.agreed, tally.refused.len());
    let manual = std::fs::read_to_string(project("docs/models.md")).unwrap();
    assert!(manual.contains(&row), "docs/models.md should have {row}");
}

#[needs(python)]
#[test]
fn the_standards_cases_agree_or_are_refused() {
    assert_published(&tally("standard", |node| node));
}

#[needs(python)]
#[test]
fn attributes_that_tract_ignores_are_refused_by_name() {
    let tally = tally("variants", |node| node);
    for named in [
        "`RNN` with the attribute `activations`",
        "`GRU` with the attribute `direction`",
        "`GRU` with the attribute `clip`",
        "`LSTM` with the attribute `input_forget`",
    ] {
        assert!(tally.refused.iter().any(|text| text.contains(named)), "{named}");
    }
    assert!(tally.refused.iter().all(|text| text.contains("`runtime: onnxruntime`")));
    assert_published(&tally);
}

#[needs(python)]
#[test]
fn onnxruntime_runs_the_layers_that_tract_cannot() {
    let tally = tally("variants", on_onnxruntime);
    assert!(tally.agreed > 100 && tally.refused.is_empty());
}
