//! A model must pass a labelled clip, if the node names one.

use crate::{export, node, refusal, spec};
use saltus_sdk::Notice;
use saltus_test_support::{Workspace, json};

/// The exported classifiers were fitted to say whether the first feature is above 0.
const TABLE: &str = "time_s,a,b,c,d,e,f,label
1,-3,0,0,0,0,0,0
2,3,0,0,0,0,0,1
3,2,0,0,0,0,0,1
4,-2,0,0,0,0,0,0
5,3,0,0,0,0,0,1
";

#[test]
fn a_model_that_misses_or_always_fires_fails_a_table() {
    let work = Workspace::new();
    let tried = |model, table: &str| {
        let params = json!({"class": "class_1", "clip": work.write("clip.csv", table)});
        node(&export(model), params).input("in", spec("values", &[1, 6]))
    };
    let verdict = "finds 2 of 2 marked stretches, and fires on 0 of 2 unmarked frames";
    let passed = tried("logistic", TABLE).start().unwrap();
    assert!(passed.notices().contains(&Notice::Report("clip".into(), verdict.into())));
    assert!(refusal(tried("always_55", TABLE)).contains("fires on 2 of 2"));
    assert!(refusal(tried("always_55", TABLE).param("class", "class_0")).contains("finds 0 of 2"));
    let unmarked = TABLE.replace(",1\n", ",0\n");
    assert!(refusal(tried("logistic", &unmarked)).contains("both marked stretches and unmarked"));
    assert!(refusal(tried("logistic", &TABLE.replace("4,-2", "4,x"))).contains("line 5"));
}
