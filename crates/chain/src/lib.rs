//! Bindings, bytecode and a client for the holdfast contracts.
