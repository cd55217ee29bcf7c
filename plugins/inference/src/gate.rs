//! Decides for which frames the model is worth running.

/// A gate that stays open for a while after the last reason to be.
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    pub threshold: f32,
    pub hold_frames: usize,
    pub hold_threshold: f32,
    pub hold_share: f32,
}

impl Gate {
    /// Whether to score this frame. `held` counts the frames that are still owed.
    ///
    /// A gate that has no score, or one that is not a number, knows nothing and so opens.
    pub fn opens(&self, held: &mut usize, gate_scores: &[f32]) -> bool {
        let is_quiet = |score: &f32| *score <= self.threshold;
        if gate_scores.is_empty() || !gate_scores.iter().all(is_quiet) {
            *held = self.hold_frames;
            return true;
        }
        let open = *held > 0;
        *held = held.saturating_sub(1).min(self.hold_frames);
        open
    }

    /// Keeps the gate open while the frame's own `scores` are high.
    pub fn renew(&self, held: &mut usize, scores: &[f32]) {
        let live = scores.iter().filter(|score| !score.is_nan()).count();
        let high = scores.iter().filter(|&&score| score > self.hold_threshold).count();
        if high > 0 && high as f32 >= self.hold_share * live as f32 {
            *held = self.hold_frames.max(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const GATE: Gate =
        Gate { threshold: 0.5, hold_frames: 2, hold_threshold: 0.5, hold_share: 0.5 };

    fn openings(frames: &[(f32, [f32; 3])]) -> String {
        let mut held = 0;
        let step = |(gate, own): &(f32, [f32; 3])| {
            let open = GATE.opens(&mut held, &[*gate]);
            if open {
                GATE.renew(&mut held, own);
            }
            if open { 'O' } else { '-' }
        };
        frames.iter().map(step).collect()
    }

    #[test]
    fn it_opens_on_a_high_or_missing_score_and_shuts_after_the_hold() {
        let frames = [0.5, 0.6, 0.0, 0.0, 0.0, f32::NAN].map(|gate| (gate, [0.0; 3]));
        assert_eq!(openings(&frames), "-OOO-O");
    }

    #[test]
    fn high_scores_of_its_own_keep_it_open_but_do_not_open_it() {
        let (high, low) = ((0.0, [0.9, 0.1, f32::NAN]), (0.0, [0.9, 0.1, 0.1]));
        let frames = [high, (1.0, [0.0; 3]), high, high, high, low, low, high];
        assert_eq!(openings(&frames), "-OOOOOO-");
    }
}
