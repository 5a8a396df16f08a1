//! Gauss–Jordan elimination over the scalar field, one equation at a time.

use ark_bn254::Fr;
use ark_ff::{Field, Zero};

/// A linear system in reduced row echelon form.
pub struct Solver {
    /// For each unknown, the equation that it leads: the coefficients, then the right side.
    rows: Vec<Option<Vec<Fr>>>,
}

impl Solver {
    pub fn new(unknowns: usize) -> Self {
        Self { rows: vec![None; unknowns] }
    }

    /// Adds Σ coefficient · unknown = value. One whose left side follows from the others' is dropped.
    pub fn add(&mut self, coefficients: Vec<Fr>, value: Fr) {
        let mut new = coefficients;
        new.push(value);
        for (pivot, row) in self.rows.iter().enumerate() {
            if let Some(row) = row {
                eliminate(&mut new, row, pivot);
            }
        }
        let mut left = new[..self.rows.len()].iter().enumerate();
        let Some((pivot, inverse)) = left.find_map(|(i, term)| Some((i, term.inverse()?))) else { return };
        new.iter_mut().for_each(|term| *term *= inverse);
        self.rows.iter_mut().flatten().for_each(|row| eliminate(row, &new, pivot));
        self.rows[pivot] = Some(new);
    }

    /// The value of an unknown, once the equations leave it no other.
    pub fn value(&self, unknown: usize) -> Option<Fr> {
        let (value, coefficients) = self.rows[unknown].as_ref()?.split_last()?;
        coefficients[unknown + 1..].iter().all(Fr::is_zero).then_some(*value)
    }
}

/// Clears `target`'s term at `pivot` with a multiple of `row`, which starts there with a 1.
fn eliminate(target: &mut [Fr], row: &[Fr], pivot: usize) {
    let factor = target[pivot];
    if !factor.is_zero() {
        for (target, term) in target.iter_mut().zip(row).skip(pivot).filter(|(_, term)| !term.is_zero()) {
            *target -= factor * term;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_is_given_as_soon_as_it_is_fixed_and_no_sooner() {
        let mut solver = Solver::new(3);
        let mut add = |coefficients: [i64; 3], value: i64| {
            solver.add(coefficients.map(Fr::from).to_vec(), value.into());
            [0, 1, 2].map(|unknown| solver.value(unknown))
        };
        let some = |value: i64| Some(Fr::from(value));
        assert_eq!(add([0, 1, 1], 5), [None; 3]);
        assert_eq!(add([0, 2, 2], 10), [None; 3]);
        assert_eq!(add([2, 1, 1], 7), [some(1), None, None]);
        assert_eq!(add([1, 0, -1], -2), [some(1), some(2), some(3)]);
    }
}
