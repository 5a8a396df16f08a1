//! The holdfast storage provider: takes shares, answers audits, serves shares.
