//! SHA-256 (FIPS 180-4) as constraints.
//!
//! It is written here to keep the baseline lean: one constraint for each bitwise operation, and one split into bits
//! for each sum of several words.

use std::sync::LazyLock;

use ark_relations::gr1cs::Result;

use super::bits::{Bit, Gates, Word, constant, word};

pub type Digest = [Word; 8];

static INITIAL: LazyLock<Vec<u32>> = LazyLock::new(|| root_fractions(2, 8));
static ROUND_CONSTANTS: LazyLock<Vec<u32>> = LazyLock::new(|| root_fractions(3, 64));

/// The first 32 bits after the point of the square or cube roots of the first primes.
fn root_fractions(degree: u32, count: usize) -> Vec<u32> {
    let root = |prime: u128| {
        let fits = |root: &u128| root.pow(degree) <= prime << (32 * degree);
        (0..36).rfold(0, |root, bit| Some(root | 1 << bit).filter(fits).unwrap_or(root)) as u32
    };
    (2..).filter(|n| (2..*n).all(|divisor| n % divisor != 0)).take(count).map(root).collect()
}

/// The hash of a message of whole words.
pub fn hash(gates: &Gates, message: &[Word]) -> Result<Digest> {
    let mut padded = message.to_vec();
    padded.push(constant(1 << 31));
    padded.resize((message.len() + 3).next_multiple_of(16) - 1, constant(0));
    padded.push(constant(32 * message.len() as u32));
    padded
        .chunks(16)
        .try_fold(std::array::from_fn(|i| constant(INITIAL[i])), |state, block| compress(gates, state, block))
}

fn compress(gates: &Gates, mut state: Digest, block: &[Word]) -> Result<Digest> {
    let mix = |x: Word, y: Word, z: Word| word(|i| gates.xor(gates.xor(x[i], y[i])?, z[i]));
    let small_sigma = |w: &Word, [i, j, k]: [usize; 3]| mix(rotate(w, i), rotate(w, j), shift(w, k));
    let big_sigma = |w: &Word, [i, j, k]: [usize; 3]| mix(rotate(w, i), rotate(w, j), rotate(w, k));

    let mut w = block.to_vec();
    for t in 16..64 {
        let (s0, s1) = (small_sigma(&w[t - 15], [7, 18, 3])?, small_sigma(&w[t - 2], [17, 19, 10])?);
        w.push(gates.add(&[s1, w[t - 7], s0, w[t - 16]])?);
    }
    let mut working = state;
    for (&w, &k) in w.iter().zip(ROUND_CONSTANTS.iter()) {
        let [a, b, c, d, e, f, g, h] = working;
        let choice = word(|i| gates.select(e[i], f[i], g[i]))?;
        let majority = word(|i| gates.select(gates.xor(a[i], b[i])?, c[i], a[i]))?;
        let t1 = [h, big_sigma(&e, [6, 11, 25])?, choice, constant(k), w];
        let t2 = [big_sigma(&a, [2, 13, 22])?, majority];
        working = [gates.add(&[&t1[..], &t2].concat())?, a, b, c, gates.add(&[&t1[..], &[d]].concat())?, e, f, g];
    }
    for (old, new) in state.iter_mut().zip(working) {
        *old = gates.add(&[*old, new])?;
    }
    Ok(state)
}

fn rotate(word: &Word, by: usize) -> Word {
    std::array::from_fn(|i| word[(i + by) % 32])
}

fn shift(word: &Word, by: usize) -> Word {
    std::array::from_fn(|i| word.get(i + by).copied().unwrap_or(Bit::constant(false)))
}
