//! Fp2 = Fp[u]/(u² + 1) on arkworks' elements, without the branches that a CPU cannot predict.

use ark_bn254::{Fq, Fq2};
use ark_ff::AdditiveGroup;

use super::{
    field::{self, add_limbs, complement, lazy_mul, limbs, multiple_plus, reduce},
    gcd,
};

#[inline(never)]
pub(super) fn add(a: &Fq2, b: &Fq2) -> Fq2 {
    Fq2::new(field::add(&a.c0, &b.c0), field::add(&a.c1, &b.c1))
}

#[inline(never)]
pub(super) fn sub(a: &Fq2, b: &Fq2) -> Fq2 {
    Fq2::new(field::sub(&a.c0, &b.c0), field::sub(&a.c1, &b.c1))
}

pub(super) fn negate(a: &Fq2) -> Fq2 {
    sub(&Fq2::ZERO, a)
}

pub(super) fn double(a: &Fq2) -> Fq2 {
    add(a, a)
}

/// K·a + b.
#[inline(never)]
pub(super) fn times_plus<const K: u64>(a: &Fq2, b: &Fq2) -> Fq2 {
    Fq2::new(multiple_plus::<K>(&a.c0, limbs(&b.c0)), multiple_plus::<K>(&a.c1, limbs(&b.c1)))
}

/// a times ξ = 9 + u.
#[inline(never)]
pub(super) fn times_xi(a: &Fq2) -> Fq2 {
    Fq2::new(multiple_plus::<9>(&a.c0, &complement(&a.c1)), multiple_plus::<9>(&a.c1, limbs(&a.c0)))
}

#[inline(never)]
pub(super) fn scale(a: &Fq2, by: &Fq) -> Fq2 {
    Fq2::new(field::mul(&a.c0, by), field::mul(&a.c1, by))
}

#[inline(never)]
pub(super) fn mul(a: &Fq2, b: &Fq2) -> Fq2 {
    let left = [limbs(&a.c0), limbs(&a.c1)];
    Fq2::new(field::dot(left, [limbs(&b.c0), &complement(&b.c1)]), field::dot(left, [limbs(&b.c1), limbs(&b.c0)]))
}

/// (re + im)(re − im) + 2·re·im·u. Every factor is below 2p.
#[inline(never)]
pub(super) fn square(a: &Fq2) -> Fq2 {
    let (re, im) = (limbs(&a.c0), limbs(&a.c1));
    let real = lazy_mul(&add_limbs(re, im), &add_limbs(re, &complement(&a.c1)));
    Fq2::new(reduce(real), reduce(lazy_mul(&add_limbs(re, re), im)))
}

/// The inverse, or zero for zero.
pub(super) fn inverse(a: &Fq2) -> Fq2 {
    let norm = field::add(&field::square(&a.c0), &field::square(&a.c1));
    scale(&Fq2::new(a.c0, -a.c1), &gcd::inverse(&norm))
}

/// a·d + b·e + c·f, with one reduction for each coordinate.
#[inline(never)]
pub(super) fn dot([a, b, c]: [&Fq2; 3], [d, e, f]: [&Fq2; 3]) -> Fq2 {
    let left = [limbs(&a.c0), limbs(&a.c1), limbs(&b.c0), limbs(&b.c1), limbs(&c.c0), limbs(&c.c1)];
    let real = [limbs(&d.c0), &complement(&d.c1), limbs(&e.c0), &complement(&e.c1), limbs(&f.c0), &complement(&f.c1)];
    let imaginary = [limbs(&d.c1), limbs(&d.c0), limbs(&e.c1), limbs(&e.c0), limbs(&f.c1), limbs(&f.c0)];
    Fq2::new(field::dot(left, real), field::dot(left, imaginary))
}
