//! Randomness for what must never repeat: secrets, shares' names, nonces and the masks of proofs.

use rand::SeedableRng;
use rand::rngs::{StdRng, SysRng};

/// A generator that the operating system has just seeded. A thread's own repeats itself after a fork, and in a virtual
/// machine that is restored twice from one snapshot.
pub fn fresh_rng() -> StdRng {
    StdRng::from_rng(&mut rand_core::UnwrapErr(SysRng))
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::{Read, Write};

    use rand::RngExt;

    use super::*;

    #[test]
    #[allow(unsafe_code, reason = "the standard library has no fork")]
    fn a_process_and_its_fork_draw_different_values() {
        let draw = || fresh_rng().random::<[u8; 16]>();
        // A generator that lives on is seeded by its first use, and the fork would get a copy of it.
        draw();
        let (mut reader, mut writer) = std::io::pipe().unwrap();
        // SAFETY: the child only draws, writes and exits, so it needs no lock that another thread may have held.
        let child = unsafe { libc::fork() };
        assert!(child >= 0);
        if child == 0 {
            let _ = writer.write_all(&draw());
            // SAFETY: this ends the child at once, without the test runner's own clean-up.
            unsafe { libc::_exit(0) };
        }
        drop(writer);
        let mut in_child = [0; 16];
        reader.read_exact(&mut in_child).unwrap();
        assert_ne!(draw(), in_child);
    }
}
