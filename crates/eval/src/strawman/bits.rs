//! Bits and 32-bit words in a rank-1 constraint system. Work on constants costs no constraint.

use ark_bn254::Fr;
use ark_ff::{AdditiveGroup, Field};
use ark_relations::gr1cs::{ConstraintSystemRef, LinearCombination, Result, Variable};

#[derive(Clone, Copy)]
pub struct Bit {
    value: bool,
    /// None for a constant.
    wire: Option<Variable>,
}

/// The least significant bit comes first.
pub type Word = [Bit; 32];

impl Bit {
    pub const fn constant(value: bool) -> Self {
        Self { value, wire: None }
    }

    fn is_zero(&self) -> bool {
        self.wire.is_none() && !self.value
    }
}

pub fn constant(word: u32) -> Word {
    std::array::from_fn(|i| Bit::constant(word >> i & 1 == 1))
}

/// The word whose bit i is `bit(i)`.
pub fn word(mut bit: impl FnMut(usize) -> Result<Bit>) -> Result<Word> {
    let mut word = constant(0);
    for (i, slot) in word.iter_mut().enumerate() {
        *slot = bit(i)?;
    }
    Ok(word)
}

fn sum(terms: impl IntoIterator<Item = (Fr, Bit)>) -> LinearCombination<Fr> {
    let terms = terms.into_iter().filter(|(_, bit)| !bit.is_zero());
    let mut sum = LinearCombination(terms.map(|(factor, bit)| (factor, bit.wire.unwrap_or(Variable::One))).collect());
    sum.compactify();
    sum
}

/// Each bit with its place value.
fn places(bits: &[Bit]) -> impl Iterator<Item = (Fr, Bit)> {
    std::iter::successors(Some(Fr::ONE), |place| Some(place.double())).zip(bits.iter().copied())
}

/// Adds the constraints of each operation to a system.
pub struct Gates(pub ConstraintSystemRef<Fr>);

impl Gates {
    /// A wire that the caller must constrain.
    fn wire(&self, value: bool) -> Result<Bit> {
        Ok(Bit { value, wire: Some(self.0.new_witness_variable(|| Ok(value.into()))?) })
    }

    /// A bit that only the prover knows: b · b = b.
    pub fn secret(&self, value: bool) -> Result<Bit> {
        let bit = self.wire(value)?;
        let b = || sum([(Fr::ONE, bit)]);
        self.0.enforce_r1cs_constraint(b, b, b)?;
        Ok(bit)
    }

    /// Makes `value` a public input, and holds the number in `bits` to it.
    pub fn publish(&self, bits: &[Bit], value: Fr) -> Result<()> {
        let input = self.0.new_input_variable(|| Ok(value))?;
        self.0.enforce_r1cs_constraint(|| sum(places(bits)), || Variable::One.into(), || input.into())
    }

    /// 2a · b = a + b − result.
    pub fn xor(&self, a: Bit, b: Bit) -> Result<Bit> {
        if a.wire.is_none() && b.wire.is_none() {
            return Ok(Bit::constant(a.value ^ b.value));
        }
        if a.is_zero() || b.is_zero() {
            return Ok(if a.is_zero() { b } else { a });
        }
        let result = self.wire(a.value ^ b.value)?;
        let one = Fr::ONE;
        let right = || sum([(one, a), (one, b), (-one, result)]);
        self.0.enforce_r1cs_constraint(|| sum([(one.double(), a)]), || sum([(one, b)]), right)?;
        Ok(result)
    }

    /// condition · (yes − no) = result − no.
    pub fn select(&self, condition: Bit, yes: Bit, no: Bit) -> Result<Bit> {
        let chosen = if condition.value { yes } else { no };
        if condition.wire.is_none() {
            return Ok(chosen);
        }
        let result = self.wire(chosen.value)?;
        let less_no = |bit: Bit| sum([(Fr::ONE, bit), (-Fr::ONE, no)]);
        self.0.enforce_r1cs_constraint(|| sum([(Fr::ONE, condition)]), || less_no(yes), || less_no(result))?;
        Ok(result)
    }

    /// The sum modulo 2³²: the whole sum is split into bits once, and the carries are dropped.
    pub fn add(&self, words: &[Word]) -> Result<Word> {
        let number = |word: &Word| word.iter().rfold(0, |high, bit| high << 1 | u64::from(bit.value));
        let total: u64 = words.iter().map(number).sum();
        if words.as_flattened().iter().all(|bit| bit.wire.is_none()) {
            return Ok(constant(total as u32));
        }
        let width = 32 + words.len().next_power_of_two().ilog2();
        let bits = (0..width).map(|i| self.secret(total >> i & 1 == 1)).collect::<Result<Vec<_>>>()?;
        let operands = || sum(words.iter().flat_map(|word| places(word)));
        self.0.enforce_r1cs_constraint(operands, || Variable::One.into(), || sum(places(&bits)))?;
        word(|i| Ok(bits[i]))
    }
}
