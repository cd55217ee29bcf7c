//! Seeded randomness that can be looked up by position, so that no schedule needs a state.

/// A point in a tree of random numbers: each key leads to an independent branch.
#[derive(Clone, Copy, Debug)]
pub struct Chance(u64);

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self(0).branch(seed)
    }

    /// Mixes the key in with SplitMix64's finaliser.
    pub fn branch(self, key: u64) -> Self {
        let mut x = (self.0.rotate_left(23) ^ key).wrapping_add(0x9E37_79B9_7F4A_7C15);
        x = (x ^ (x >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        Self(x ^ (x >> 31))
    }

    /// A uniform number from `low` up to `high`, always the same for one key.
    pub fn between(self, key: u64, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.branch(key).0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A starting state for [`white`], which must not be zero.
    pub fn generator(self, key: u64) -> u32 {
        (self.branch(key).0 >> 32) as u32 | 1
    }
}

/// Uniform noise of unit variance from a 32-bit xorshift, which vectorises across channels.
#[inline(always)]
pub fn white(generator: &mut u32) -> f32 {
    const SCALE: f32 = 1.732_050_8 / 2_147_483_648.0;
    let mut x = *generator;
    x ^= x << 13;
    x ^= x >> 17;
    x ^= x << 5;
    *generator = x;
    x as i32 as f32 * SCALE
}
