//! Where the electrodes are, and how a source's field spreads over them.

/// An electrode on the head seen from above: `x` to the right, `y` to the nose, and the ring
/// through Fp1, T3 and O1 at radius 1.
#[derive(Clone, Debug)]
pub struct Electrode {
    pub label: String,
    pub x: f64,
    pub y: f64,
}

impl Electrode {
    /// The share of a source at (`x`, `y`) that reaches this electrode.
    pub fn field(&self, x: f64, y: f64, radius: f64) -> f64 {
        (-((self.x - x).powi(2) + (self.y - y).powi(2)) / (2.0 * radius * radius)).exp()
    }
}

/// The 10-20 system in reading order. An electrode is used when the count of channels reaches its
/// rank, so that a small cap still covers front and back on both sides.
const TEN_TWENTY: [(&str, f64, f64, usize); 19] = [
    ("Fp1", -0.31, 0.95, 7),
    ("Fp2", 0.31, 0.95, 8),
    ("F7", -0.81, 0.59, 13),
    ("F3", -0.41, 0.52, 1),
    ("Fz", 0.0, 0.5, 17),
    ("F4", 0.41, 0.52, 2),
    ("F8", 0.81, 0.59, 14),
    ("T3", -1.0, 0.0, 11),
    ("C3", -0.5, 0.0, 5),
    ("Cz", 0.0, 0.0, 18),
    ("C4", 0.5, 0.0, 6),
    ("T4", 1.0, 0.0, 12),
    ("T5", -0.81, -0.59, 15),
    ("P3", -0.41, -0.52, 9),
    ("Pz", 0.0, -0.5, 19),
    ("P4", 0.41, -0.52, 10),
    ("T6", 0.81, -0.59, 16),
    ("O1", -0.31, -0.95, 3),
    ("O2", 0.31, -0.95, 4),
];

/// A cap of `count` electrodes. Those past the 10-20 system are numbered and lie on a spiral,
/// which covers the head evenly for any count.
pub fn cap(count: usize) -> Vec<Electrode> {
    const GOLDEN_ANGLE: f64 = 2.399_963_229_728_653;
    let named = TEN_TWENTY.iter().filter(|(.., rank)| *rank <= count);
    let named = named.map(|&(label, x, y, _)| Electrode { label: label.into(), x, y });
    let extra = count.saturating_sub(TEN_TWENTY.len());
    let numbered = (0..extra).map(|n| {
        let radius = ((n as f64 + 0.5) / extra as f64).sqrt();
        let (x, y) = (n as f64 * GOLDEN_ANGLE).sin_cos();
        let label = format!("EEG {}", TEN_TWENTY.len() + n + 1);
        Electrode { label, x: radius * x, y: radius * y }
    });
    named.chain(numbered).collect()
}
