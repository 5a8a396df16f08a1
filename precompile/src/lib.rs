//! The holdfast verifier as an EVM precompile.
