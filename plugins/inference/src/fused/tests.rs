use super::*;
use crate::general::Plan;
use crate::sketch::{Sketch, noise};

fn assert_agrees_with_tract(sketch: Sketch, window_shape: &[usize]) {
    let (model, samples) = (sketch.finish(), window_shape.iter().product::<usize>());
    let reference = Plan::new(&model, [&[1], window_shape].concat()).unwrap();
    let mut results = Vec::new();
    for instructions in Instructions::available() {
        let network = Network::new(&model, window_shape, instructions).expect("a plain stack");
        let mut scratch = network.scratch();
        // The second window shows whether the first left anything in the padding.
        for window in noise(2 * samples).chunks(samples) {
            let found = network.run(&mut scratch, |input| input.copy_from_slice(window));
            let expected = reference.run(window).unwrap();
            assert_eq!(found.len(), expected.len());
            let close = |(a, b): (&f32, &f32)| (a - b).abs() < 1e-4 * b.abs().max(1.0);
            assert!(
                found.iter().zip(&expected).all(close),
                "{instructions:?}: {found:?} {expected:?}"
            );
            results.push(found.to_vec());
        }
    }
    if let [_, _, avx2, _, avx512, _] = &results[..] {
        assert_eq!(avx2, avx512);
    }
}

#[test]
fn convolutions_of_any_geometry_agree_with_tract() {
    let mut random = fastrand::Rng::with_seed(5);
    for filters in [1, 3, 8, 12, 16, 24, 40, 64, 70] {
        let mut sketch = Sketch::new(&[0, 1, 203]);
        for shape in
            [[filters, 1, random.i64(1..12)], [random.i64(1..20), filters, random.i64(1..5)]]
        {
            sketch = (sketch.then("Conv", &[&shape, &shape[..1]]))
                .list("strides", &[random.i64(1..4)])
                .list("dilations", &[random.i64(0..3).max(1)])
                .list("pads", &[random.i64(0..3), random.i64(0..3)])
                .then("LeakyRelu", &[]);
        }
        let values = parse::stack(&sketch.clone().finish(), &[1, 203]).unwrap().output().values();
        assert_agrees_with_tract(sketch.dense(values as i64, 5), &[1, 203]);
    }
}

#[test]
fn pools_normalisation_and_two_classes_agree_with_tract() {
    let sketch = (Sketch::new(&[0, 100]).reshape(&[-1, 1, 100]))
        .then("Conv", &[&[20, 1, 7]])
        .then("BatchNormalization", &[&[20], &[20], &[20], &[20]])
        .then("MaxPool", &[])
        .list("kernel_shape", &[3])
        .list("strides", &[2])
        .then("Relu", &[])
        .then("AveragePool", &[])
        .list("kernel_shape", &[4])
        .then("Conv", &[&[6, 20, 3]])
        .then("Add", &[&[6, 1]]);
    for pool in ["GlobalAveragePool", "GlobalMaxPool"] {
        let head = sketch.clone().then(pool, &[]).reshape(&[0, -1]).then("Dropout", &[]);
        let classes = head.then("MatMul", &[&[6, 2]]).then("Add", &[&[2]]).then("Softmax", &[]);
        assert_agrees_with_tract(classes, &[100]);
    }
}

#[test]
fn what_is_not_understood_in_full_is_left_to_tract() {
    let start = || Sketch::new(&[0, 1, 50]).then("Conv", &[&[4, 1, 3]]);
    let pool = |name| start().then(name, &[]).list("kernel_shape", &[5]);
    let cases = [
        start().then("Tanh", &[]),
        start().then("Conv", &[&[4, 2, 3]]).integer("group", 2),
        start().then("Conv", &[&[4, 4, 49]]),
        start().then("Conv", &[&[4, 4, 3]]).list("strides", &[0]),
        start().then("Relu", &[]).then("BatchNormalization", &[&[4], &[4], &[4], &[4]]),
        start().then("Sigmoid", &[]).dense(192, 1),
        start().then("Flatten", &[]).then("Add", &[&[192]]),
        start().reshape(&[-1, 48, 4]),
        pool("MaxPool").list("pads", &[1, 1]),
        pool("MaxPool").integer("ceil_mode", 1),
        pool("AveragePool").then("Relu", &[]),
    ];
    for (case, sketch) in cases.into_iter().enumerate() {
        assert!(Network::new(&sketch.finish(), &[1, 50], Instructions::best()).is_none(), "{case}");
    }
}
