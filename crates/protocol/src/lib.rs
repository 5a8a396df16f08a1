//! The holdfast audit protocol: keys, tags, proofs and their verification.
