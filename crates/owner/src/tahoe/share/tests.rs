//! Checks of real shares.
