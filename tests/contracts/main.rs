//! The contracts on real nodes.
