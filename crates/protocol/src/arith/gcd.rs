//! What binary gcd algorithms give in the base field: inverses, and whether a value is a square.

use std::hint::select_unpredictable;

use ark_bn254::{Fq, FqConfig};
use ark_ff::{AdditiveGroup, Field, MontConfig};

use super::field::{Limbs, P, add, limbs, reduce, reduction_step, sub_limbs};

/// The inverse, or zero for zero.
///
/// Division steps on (f, g), from (p, value): if g is odd, swap them when it is f's turn and add f to g; then halve g.
/// A round takes 63 steps on the lowest limbs and applies their matrix, whose rows sum to at most 2⁶³, to the rest.
pub(super) fn inverse(value: &Fq) -> Fq {
    // Nearly every value is done in 13 rounds. No bound is proved, so arkworks takes any that is not done by then.
    const MAX_ROUNDS: usize = 20;
    let mut f = P;
    let mut g = *limbs(value);
    let mut turn = -1_i64;
    // f/value and g/value, in Montgomery form.
    let mut quotients = [Fq::ZERO, Fq::new_unchecked(FqConfig::R2)];
    for _ in 0..MAX_ROUNDS {
        let (mut f_row, mut g_row) = ([f[0], 1, 0], [g[0], 0, 1]);
        for _ in 0..63 {
            let odd = (g_row[0] & 1).wrapping_neg();
            let swap = odd as i64 & turn >> 63;
            turn = (turn ^ swap) - 1;
            for (f, g) in f_row.iter_mut().zip(&mut g_row) {
                (*f, *g) = (select_unpredictable(swap != 0, *g, *f), g.wrapping_add(*f & odd));
            }
            (g_row[0], f_row[1], f_row[2]) = (g_row[0] >> 1, f_row[1] << 1, f_row[2] << 1);
        }
        let rows = [[f_row[1], f_row[2]], [g_row[1], g_row[2]]];
        [f, g] = rows.map(|row| {
            let (low, top) = combine(row, &f, &g);
            [
                low[0] >> 63 | low[1] << 1,
                low[1] >> 63 | low[2] << 1,
                low[2] >> 63 | low[3] << 1,
                low[3] >> 63 | top << 1,
            ]
        });
        quotients = rows.map(|row| {
            let (low, top) = combine(row, limbs(&quotients[0]), limbs(&quotients[1]));
            let half = reduce(reduction_step(low, top));
            add(&half, &half)
        });
        if f == [1, 0, 0, 0] {
            return quotients[0];
        }
    }
    value.inverse().unwrap_or_default()
}

/// u·a + v·b, as four limbs and a fifth, for u + v ≤ 2⁶³.
#[inline(always)]
fn combine([u, v]: [u64; 2], a: &Limbs, b: &Limbs) -> (Limbs, u64) {
    let (mut low, mut carry) = ([0; 4], 0);
    for i in 0..4 {
        let sum = u128::from(u) * u128::from(a[i]) + u128::from(v) * u128::from(b[i]) + u128::from(carry);
        (low[i], carry) = (sum as u64, (sum >> 64) as u64);
    }
    (low, carry)
}

/// Whether a value is a square, zero included, by the binary algorithm for the Jacobi symbol.
///
/// Montgomery form multiplies by 2²⁵⁶, a square, so the limbs have the same symbol as the value.
pub(super) fn is_square(value: &Fq) -> bool {
    if *value == Fq::ZERO {
        return true;
    }
    let (mut a, mut n) = (*limbs(value), P);
    // Bit 1 of `sign` is set when the symbol sought is minus (a | n).
    let mut sign = 0;
    strip_twos(&mut a, n[0], &mut sign);
    shrink::<4>(&mut a, &mut n, &mut sign);
    shrink::<3>(&mut a, &mut n, &mut sign);
    shrink::<2>(&mut a, &mut n, &mut sign);
    let (mut a, mut n) = (a[0], n[0]);
    while a != n {
        sign ^= a & n & u64::from(a < n).wrapping_neg();
        let twos = a.wrapping_sub(n).trailing_zeros();
        (a, n) = (a.abs_diff(n) >> twos, a.min(n));
        sign ^= u64::from(twos) << 1 & (n ^ n >> 1);
    }
    sign & 2 == 0
}

/// Steps (a, n) → (|a − n| without its twos, min(a, n)) until both fit fewer than N limbs.
///
/// They are odd and coprime, so they differ for as long as either is above 1.
#[inline(always)]
fn shrink<const N: usize>(wide_a: &mut Limbs, wide_n: &mut Limbs, sign: &mut u64) {
    let mut a: [u64; N] = std::array::from_fn(|i| wide_a[i]);
    let mut n: [u64; N] = std::array::from_fn(|i| wide_n[i]);
    while a[N - 1] | n[N - 1] != 0 {
        let (difference, swap) = sub_limbs(&a, &n);
        let mask = u64::from(swap).wrapping_neg();
        // Reciprocity: a swap changes the sign when both are 3 mod 4.
        *sign ^= a[0] & n[0] & mask;
        for i in 0..N {
            n[i] = select_unpredictable(swap, a[i], n[i]);
            a[i] = difference[i] ^ mask;
        }
        if difference[0] == 0 {
            a = sub_limbs(&a, &[mask; N]).0;
            strip_twos(&mut a, n[0], sign);
        } else {
            // Negating a non-zero limb carries nothing into the next.
            a[0] = a[0].wrapping_sub(mask);
            shift_right(&mut a, difference[0].trailing_zeros(), n[0], sign);
        }
    }
    wide_a[..N].copy_from_slice(&a);
    wide_n[..N].copy_from_slice(&n);
}

#[inline(always)]
fn strip_twos<const N: usize>(a: &mut [u64; N], n: u64, sign: &mut u64) {
    while a[0] & 1 == 0 {
        shift_right(a, a[0].trailing_zeros().min(63), n, sign);
    }
}

/// Divides by 2^twos, for twos below 64. Each factor of 2 changes the sign when n is 3 or 5 mod 8.
#[inline(always)]
fn shift_right<const N: usize>(a: &mut [u64; N], twos: u32, n: u64, sign: &mut u64) {
    *sign ^= u64::from(twos) << 1 & (n ^ n >> 1);
    for i in 0..N - 1 {
        a[i] = ((u128::from(a[i + 1]) << 64 | u128::from(a[i])) >> (twos & 63)) as u64;
    }
    a[N - 1] >>= twos;
}
