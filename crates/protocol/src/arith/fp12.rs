//! Products in Fp12 = Fp6[w]/(w² − v), over Fp6 = Fp2[v]/(v³ − ξ), on arkworks' elements.
//!
//! Within Fp6 a product is the schoolbook one, since its three terms share their reduction and need no additions.

use ark_bn254::{Fq2, Fq6, Fq12};
use ark_ff::AdditiveGroup;

use super::fp2::{self, dot, times_xi};

/// Karatsuba's three products.
pub(super) fn mul(a: &Fq12, b: &Fq12) -> Fq12 {
    let even = mul6(&a.c0, &b.c0);
    let odd = mul6(&a.c1, &b.c1);
    let all = mul6(&add6(&a.c0, &a.c1), &add6(&b.c0, &b.c1));
    Fq12::new(add6(&even, &times_v(&odd)), sub6(&sub6(&all, &even), &odd))
}

/// (a + b·w)² = (a + b)(a + b·v) − ab − ab·v + 2ab·w.
pub(super) fn square(Fq12 { c0: a, c1: b }: &Fq12) -> Fq12 {
    let ab = mul6(a, b);
    let mixed = mul6(&add6(a, b), &add6(a, &times_v(b)));
    Fq12::new(sub6(&sub6(&mixed, &ab), &times_v(&ab)), add6(&ab, &ab))
}

/// f·(a + b·w + c·w³), which is the shape of a line.
pub(super) fn mul_by_line(f: &Fq12, a: &Fq2, b: &Fq2, c: &Fq2) -> Fq12 {
    // f's coefficients by their power of w. Since w⁶ = ξ, a term that passes w⁵ comes back times ξ.
    let [f0, f1, f2, f3, f4, f5] = [&f.c0.c0, &f.c1.c0, &f.c0.c1, &f.c1.c1, &f.c0.c2, &f.c1.c2];
    let line = [a, b, c];
    let (xi_b, xi_c) = (&times_xi(b), &times_xi(c));
    Fq12::new(
        Fq6::new(dot([f0, f5, f3], [a, xi_b, xi_c]), dot([f2, f1, f5], [a, b, xi_c]), dot([f4, f3, f1], line)),
        Fq6::new(dot([f1, f0, f4], [a, b, xi_c]), dot([f3, f2, f0], line), dot([f5, f4, f2], line)),
    )
}

/// The square of an element whose order divides p⁴ − p² + 1 (Granger and Scott).
pub(super) fn cyclotomic_square(Fq12 { c0: even, c1: odd }: &Fq12) -> Fq12 {
    let (a0, a1) = square4(&even.c0, &odd.c1);
    let (b0, b1) = square4(&odd.c0, &even.c2);
    let (c0, c1) = square4(&even.c1, &odd.c2);
    // 3·new − 2·old, and 3·new + 2·old.
    let minus = |new: &Fq2, old: &Fq2| fp2::times_plus::<2>(&fp2::sub(new, old), new);
    let plus = |new: &Fq2, old: &Fq2| fp2::times_plus::<2>(&fp2::add(new, old), new);
    Fq12::new(
        Fq6::new(minus(&a0, &even.c0), minus(&b0, &even.c1), minus(&c0, &even.c2)),
        Fq6::new(plus(&times_xi(&c1), &odd.c0), plus(&a1, &odd.c1), plus(&b1, &odd.c2)),
    )
}

/// The inverse, or zero for zero. Each step multiplies by the conjugates, until a norm in Fp is left.
pub(super) fn inverse(Fq12 { c0: even, c1: odd }: &Fq12) -> Fq12 {
    let Fq6 { c0: a, c1: b, c2: c } = &sub6(&mul6(even, even), &times_v(&mul6(odd, odd)));
    let conjugates = Fq6::new(
        fp2::sub(&fp2::square(a), &times_xi(&fp2::mul(b, c))),
        fp2::sub(&times_xi(&fp2::square(c)), &fp2::mul(a, b)),
        fp2::sub(&fp2::square(b), &fp2::mul(a, c)),
    );
    let norm = dot([a, &times_xi(c), &times_xi(b)], [&conjugates.c0, &conjugates.c1, &conjugates.c2]);
    let over_norm = mul6(&conjugates, &Fq6::new(fp2::inverse(&norm), Fq2::ZERO, Fq2::ZERO));
    Fq12::new(mul6(even, &over_norm), -mul6(odd, &over_norm))
}

/// (a + b·y)², where y² = ξ.
fn square4(a: &Fq2, b: &Fq2) -> (Fq2, Fq2) {
    (fp2::add(&fp2::square(a), &times_xi(&fp2::square(b))), fp2::mul(&fp2::double(a), b))
}

fn mul6(a: &Fq6, b: &Fq6) -> Fq6 {
    let a = [&a.c0, &a.c1, &a.c2];
    let (xi_b1, xi_b2) = (&times_xi(&b.c1), &times_xi(&b.c2));
    Fq6::new(dot(a, [&b.c0, xi_b2, xi_b1]), dot(a, [&b.c1, &b.c0, xi_b2]), dot(a, [&b.c2, &b.c1, &b.c0]))
}

fn add6(a: &Fq6, b: &Fq6) -> Fq6 {
    Fq6::new(fp2::add(&a.c0, &b.c0), fp2::add(&a.c1, &b.c1), fp2::add(&a.c2, &b.c2))
}

fn sub6(a: &Fq6, b: &Fq6) -> Fq6 {
    Fq6::new(fp2::sub(&a.c0, &b.c0), fp2::sub(&a.c1, &b.c1), fp2::sub(&a.c2, &b.c2))
}

fn times_v(a: &Fq6) -> Fq6 {
    Fq6::new(times_xi(&a.c2), a.c0, a.c1)
}
