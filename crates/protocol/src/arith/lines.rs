//! The lines of the Miller loop for a point Q of the twist. The same steps show whether Q lies in G2.
//!
//! The loop ends at T = (6z + 2)·Q + ψ(Q) − ψ²(Q), where ψ is the Frobenius map, and Q lies in G2 exactly when
//! T = −ψ³(Q). The twist's cofactor is a product of four distinct primes, and a test refuses a point of each of those
//! orders.
//!
//! The formulas know only the general case. Adding a point to itself or to its opposite gives Z = 0, and Z then stays
//! zero, so such a Q is refused. That is right: for Q in G2 both points are multiples of Q by fixed numbers, which are
//! neither equal nor opposite mod q.

use std::{
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
};

use ark_bn254::{Config, Fq2, G2Affine};
use ark_ec::{AffineRepr, bn::BnConfig};
use ark_ff::{Field, MontFp, Zero};

use super::fp2::{add, double, mul, negate, square, sub, times_plus};

/// 64 doublings, 21 additions of ±Q and the two that end the loop.
const LINES: usize = 87;

/// At a point (x, y) of G1, a line has the value a·y + b·x·w + c·w³, up to a factor in Fp2.
pub(super) struct Line {
    pub a: Fq2,
    pub b: Fq2,
    pub c: Fq2,
}

/// A point of G2 with its lines, which take 17 KiB. Clones share them.
#[derive(Clone)]
pub(crate) struct G2Point {
    point: G2Affine,
    lines: Arc<Vec<Line>>,
}

impl G2Point {
    /// Takes any coordinates, and refuses all but a point of the twist whose order is exactly q.
    pub fn new(point: G2Affine) -> Option<Self> {
        if !point.is_on_curve() {
            return None;
        }
        Some(Self { point, lines: Arc::new(lines(&point)?) })
    }

    /// Takes a multiple of g2. The identity has no lines.
    pub fn of_group(point: G2Affine) -> Self {
        Self { point, lines: Arc::new(lines(&point).unwrap_or_default()) }
    }

    pub fn point(&self) -> G2Affine {
        self.point
    }

    pub(super) fn lines(&self) -> &[Line] {
        &self.lines
    }
}

impl PartialEq for G2Point {
    fn eq(&self, other: &Self) -> bool {
        self.point == other.point
    }
}

impl Eq for G2Point {}

impl Hash for G2Point {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.point.hash(state);
    }
}

impl fmt::Debug for G2Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.point.fmt(f)
    }
}

/// The lines in the loop's order, if the point lies in G2 and is not the identity. It must be a point of the twist.
fn lines(point: &G2Affine) -> Option<Vec<Line>> {
    let (x, y) = point.xy()?;
    let opposite = -*point;
    let mut sum = Sum { x, y, z: Fq2::ONE };
    let mut lines = Vec::with_capacity(LINES);
    for &digit in Config::ATE_LOOP_COUNT.iter().rev().skip(1) {
        lines.push(sum.double());
        if digit != 0 {
            lines.push(sum.add(if digit > 0 { point } else { &opposite }));
        }
    }
    let once = psi(point);
    let twice = psi(&once);
    lines.push(sum.add(&once));
    lines.push(sum.add(&-twice));
    sum.equals(&-psi(&twice)).then_some(lines)
}

/// Keep this a function of a reference, and not a closure. With optimisation, rustc 1.77 to 1.95 can give two calls
/// of a closure the same copy of a large argument, so that the second sees what the first has changed. This gives
/// `(1, 1)`, but under `rustc -O` it gives `(1, 2)`:
///
/// ```text
/// #[inline(never)]
/// fn twice(f: impl Fn([u64; 8]) -> u64, a: [u64; 8]) -> (u64, u64) { (f(a), f(a)) }
///
/// twice(#[inline(never)] |mut a| { a[0] += 1; std::hint::black_box(&mut a)[0] }, [0; 8])
/// ```
///
/// The fault is <https://github.com/rust-lang/rust/issues/155241>, and its fix
/// <https://github.com/rust-lang/rust/pull/155343>. So the tests build this crate with optimisation, and
/// `scripts/check-release` runs them in the profile that a node uses.
fn psi(point: &G2Affine) -> G2Affine {
    let x = mul(&point.x.frobenius_map(1), &Config::TWIST_MUL_BY_Q_X);
    let y = mul(&point.y.frobenius_map(1), &Config::TWIST_MUL_BY_Q_Y);
    G2Affine::new_unchecked(x, y)
}

/// The point (X/Z, Y/Z), with the formulas of Costello, Lange and Naehrig.
struct Sum {
    x: Fq2,
    y: Fq2,
    z: Fq2,
}

impl Sum {
    /// Doubles the point, and gives its tangent.
    fn double(&mut self) -> Line {
        /// Three times the twist's constant 3/ξ.
        const THREE_B: Fq2 = Fq2::new(
            MontFp!("14681138511599513868579906292550611339979233093309515871315818100066920017953"),
            MontFp!("800789373359973483740722161411851527635230895998700865708135532730922910070"),
        );
        let xx = square(&self.x);
        let yy = square(&self.y);
        let two_y = double(&self.y);
        let two_yz = mul(&two_y, &self.z);
        let e = mul(&THREE_B, &square(&self.z));
        let three_e = times_plus::<2>(&e, &e);
        let minus_ee = negate(&square(&e));
        self.x = mul(&mul(&self.x, &two_y), &sub(&yy, &three_e));
        self.y = times_plus::<12>(&minus_ee, &square(&add(&yy, &three_e)));
        self.z = mul(&times_plus::<3>(&yy, &yy), &two_yz);
        Line { a: negate(&two_yz), b: times_plus::<2>(&xx, &xx), c: sub(&e, &yy) }
    }

    /// Adds another point, and gives the chord through the two.
    fn add(&mut self, other: &G2Affine) -> Line {
        let rise = sub(&self.y, &mul(&other.y, &self.z));
        let run = sub(&self.x, &mul(&other.x, &self.z));
        let run_squared = square(&run);
        let run_cubed = mul(&run, &run_squared);
        let g = mul(&self.x, &run_squared);
        let h = sub(&add(&run_cubed, &mul(&self.z, &square(&rise))), &double(&g));
        self.x = mul(&run, &h);
        self.y = sub(&mul(&rise, &sub(&g, &h)), &mul(&run_cubed, &self.y));
        self.z = mul(&self.z, &run_cubed);
        Line { a: run, b: negate(&rise), c: sub(&mul(&rise, &other.x), &mul(&run, &other.y)) }
    }

    fn equals(&self, other: &G2Affine) -> bool {
        !self.z.is_zero() && self.x == mul(&other.x, &self.z) && self.y == mul(&other.y, &self.z)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_of_equal_or_opposite_points_equals_no_point() {
        let point = G2Affine::generator();
        for other in [point, -point] {
            let mut sum = Sum { x: point.x, y: point.y, z: Fq2::ONE };
            sum.add(&other);
            assert!(sum.z.is_zero() && !sum.equals(&point));
        }
    }
}
