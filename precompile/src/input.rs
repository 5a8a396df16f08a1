//! Reads a call in its canonical ABI encoding, and no other.
//!
//! A general ABI decoder follows offsets wherever they point and copies what it finds, so a small input can cost it a
//! lot of memory. This one reads front to back, borrows, and requires each offset to be the one an encoder writes.

use alloy_sol_types::SolCall;
use holdfast_protocol::{Challenge, Name};

use crate::abi::IVerifier::{isValidKeyCall, verifyBatchCall, verifyCall};

const WORD: usize = 32;
const STATEMENT_BYTES: usize = 14 * WORD;

/// A statement as it was sent: well encoded, but not yet known to be valid.
pub(crate) struct RawStatement<'a> {
    pub key: &'a [u8; 256],
    pub name: Name,
    pub chunks: u64,
    pub samples: u32,
    pub challenge: Challenge,
}

pub(crate) enum Input<'a> {
    Verify(RawStatement<'a>, &'a [u8]),
    VerifyBatch(Vec<RawStatement<'a>>, Vec<&'a [u8]>),
    IsValidKey(&'a [u8; 256]),
}

impl<'a> Input<'a> {
    /// Takes constant time, except for a batch, where time and memory are linear in the input.
    pub fn decode(input: &'a [u8]) -> Option<Self> {
        let (selector, arguments) = input.split_first_chunk()?;
        let mut reader = Reader(arguments);
        let call = match *selector {
            verifyCall::SELECTOR => {
                let statement = reader.statement()?;
                reader.offset(STATEMENT_BYTES + WORD)?;
                Self::Verify(statement, reader.bytes()?)
            }
            verifyBatchCall::SELECTOR => reader.batch()?,
            isValidKeyCall::SELECTOR => Self::IsValidKey(reader.array()?),
            _ => return None,
        };
        reader.0.is_empty().then_some(call)
    }
}

/// The input that is still unread.
struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn batch(&mut self) -> Option<Input<'a>> {
        let start = self.0.len();
        self.offset(2 * WORD)?;
        let mut second_offset = Reader(self.slice(WORD)?);
        // The caller chose this length, so no memory is reserved for it. The vectors grow only as members are read.
        let mut statements = Vec::new();
        for _ in 0..self.length()? {
            statements.push(self.statement()?);
        }
        second_offset.offset(start - self.0.len())?;

        let count = self.length()?;
        let start = self.0.len();
        let mut offsets = Reader(self.slice(count.checked_mul(WORD)?)?);
        let mut proofs = Vec::new();
        for _ in 0..count {
            offsets.offset(start - self.0.len())?;
            proofs.push(self.bytes()?);
        }
        Some(Input::VerifyBatch(statements, proofs))
    }

    fn statement(&mut self) -> Option<RawStatement<'a>> {
        Some(RawStatement {
            key: self.array()?,
            name: Name(*self.array()?),
            chunks: u64::from_be_bytes(self.number()?),
            samples: u32::from_be_bytes(self.number()?),
            challenge: Challenge { c1: self.bytes16()?, c2: self.bytes16()?, r: u128::from_be_bytes(self.number()?) },
        })
    }

    fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.length()?;
        let bytes = self.slice(length)?;
        self.zeros(length.next_multiple_of(WORD) - length)?;
        Some(bytes)
    }

    fn bytes16(&mut self) -> Option<[u8; 16]> {
        let bytes = *self.array()?;
        self.zeros(16)?;
        Some(bytes)
    }

    fn offset(&mut self, expected: usize) -> Option<()> {
        (self.length()? == expected).then_some(())
    }

    fn length(&mut self) -> Option<usize> {
        u64::from_be_bytes(self.number()?).try_into().ok()
    }

    fn number<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.zeros(WORD - N)?;
        self.array().copied()
    }

    fn zeros(&mut self, count: usize) -> Option<()> {
        self.slice(count)?.iter().all(|&byte| byte == 0).then_some(())
    }

    fn array<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        self.slice(N)?.try_into().ok()
    }

    fn slice(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }
}
