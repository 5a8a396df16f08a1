//! Rosters, and what is drawn from them.

use holdfast_protocol::{
    Challenge, Error,
    vault::{Name, Roster, SecretKey, Share, Statement, most_draws, proof_bytes, shares_in},
};
use proptest::{collection::vec, prelude::*};

use crate::kit::*;

fn share(name: usize, chunks: u32) -> Share {
    Share::new(Name((name as u128).to_be_bytes()), chunks.into()).unwrap()
}

#[test]
fn a_roster_is_refused_for_each_of_its_rules() {
    assert_eq!([0, 1 << 32].map(|n| Share::new(Name([0; 16]), n)), [Err(Error::NoChunks), Err(Error::ShareTooLarge)]);
    let of_size = |size| Roster::new((0..size).map(|name| share(name, 1))).err();
    assert_eq!(
        [0, 1024, 1025].map(of_size),
        [Some(Error::InvalidRosterSize(0)), None, Some(Error::InvalidRosterSize(1025))]
    );
    assert_eq!(Roster::new([share(1, 1), share(1, 2)]), Err(Error::MalformedRoster));

    let roster = Roster::new([share(2, 7), share(1, 5)]).unwrap();
    let bytes = roster.to_bytes();
    assert_eq!(Roster::from_bytes(&bytes), Ok(roster));
    assert_eq!(Roster::from_bytes(&bytes[..39]), Err(Error::MalformedRoster));
    assert_eq!(Roster::from_bytes(&[&bytes[20..], &bytes[..20]].concat()), Err(Error::MalformedRoster));
    assert_eq!(Roster::from_bytes(&[0; 20]), Err(Error::NoChunks));
}

#[test]
fn a_length_tells_a_vault_proof_from_any_other() {
    assert_eq!([1, 1024].map(proof_bytes).map(shares_in), [Some(1), Some(1024)]);
    assert_eq!([0, 128, 224, 243, 245, 288, proof_bytes(1025), usize::MAX].map(shares_in), [None; 8]);
}

proptest! {
    #![proptest_config(cases(200))]

    /// The price of a proof rests on the two bounds.
    #[test]
    fn each_run_gives_one_draw_and_their_number_is_bounded(
        counts in vec(prop_oneof![1..10u32, 1..5000u32, 1..=u32::MAX, Just(u32::MAX)], 1..40),
        shift in 0..32u32,
        samples in prop_oneof![1..10u32, 1..=4096u32],
        challenge: [u8; 48],
    ) {
        let counts: Vec<u32> = counts.iter().map(|count| (count >> shift).max(1)).collect();
        let roster = Roster::new(counts.iter().enumerate().map(|(name, &chunks)| share(name, chunks)))?;
        let key = SecretKey::from_seed(&[0; 32]).public_key();
        let draws = Statement::new(key, &roster, samples, Challenge::from_bytes(&challenge))?.draws(&roster)?;

        let stride = (roster.chunks() / u64::from(samples)).max(1);
        let runs_of = |(share, &chunks): (usize, &u32)| (0..u64::from(chunks).div_ceil(stride)).map(move |run| (share, run));
        let runs: Vec<_> = counts.iter().enumerate().flat_map(runs_of).collect();
        prop_assert_eq!(draws.len(), runs.len());
        prop_assert!(draws.clone().all(|draw| draw.chunk < counts[draw.share]));
        prop_assert!(draws.map(|draw| (draw.share, u64::from(draw.chunk) / stride)).eq(runs.iter().copied()));

        let most = most_draws(samples, roster.chunks(), counts.len());
        prop_assert!((runs.len() as u64..(runs.len() + counts.len()) as u64).contains(&most));
        prop_assert!(most <= u64::from(samples + (samples - 1).max(counts.len() as u32)));
    }
}
