//! Shares that Tahoe wrote pass, and nothing else does.

use std::ops::Range;

use alloy::primitives::Bytes;

use super::{Fault, Outline, ShareBytes, *};
use crate::adapters::tahoe::capability::TahoeCapability;
use crate::adapters::tahoe::hash::{self, Hash};
use crate::transfer::ProviderError;

#[derive(serde::Deserialize)]
struct Sample {
    read: String,
    verify: String,
    shares: Vec<SampleShare>,
}

#[derive(serde::Deserialize)]
struct SampleShare {
    number: u8,
    bytes: Bytes,
}

fn samples() -> Vec<Sample> {
    let mut all: serde_json::Value =
        serde_json::from_str(include_str!("../../../../../../tests/vectors/tahoe.json")).unwrap();
    serde_json::from_value(all["files"].take()).unwrap()
}

fn shares() -> Vec<(TahoeCapability, u8, Vec<u8>)> {
    let of = |Sample { read, shares, .. }| {
        shares.into_iter().map(move |share: SampleShare| (read.parse().unwrap(), share.number, share.bytes.into()))
    };
    samples().into_iter().flat_map(of).collect()
}

impl ShareBytes for Vec<u8> {
    fn fetch(&self, range: Range<u64>) -> Result<Vec<u8>, ProviderError> {
        Ok(self.iter().skip(range.start as usize).take((range.end - range.start) as usize).copied().collect())
    }
}

/// What was handed on for tagging, and how the check ended.
fn read(capability: &TahoeCapability, number: u8, offered: &Vec<u8>) -> (Vec<u8>, Result<(), Fault>) {
    let mut taken = Vec::new();
    let outcome = Outline::check(offered, capability, number, offered.len() as u64)
        .and_then(|outline| outline.check_trees(offered)?.stream(offered, |bytes| Ok(taken.write_all(bytes)?)));
    (taken, outcome)
}

fn is_refused(capability: &TahoeCapability, number: u8, offered: &Vec<u8>) -> bool {
    matches!(read(capability, number, offered).1, Err(Fault::Wrong(_)))
}

#[test]
fn real_shares_pass_unchanged() {
    assert_eq!(shares().iter().map(|(_, _, share)| share[3]).collect::<Vec<_>>(), [1, 1, 2, 2, 1, 1], "both layouts");
    for (capability, number, share) in shares() {
        let (taken, outcome) = read(&capability, number, &share);
        outcome.unwrap();
        assert_eq!(taken, share);
    }
}

#[test]
fn every_byte_is_checked_before_it_is_handed_on() {
    for (capability, number, share) in shares() {
        for at in 0..share.len() {
            let mut offered = share.clone();
            offered[at] ^= 1 << (at % 8);
            let (taken, outcome) = read(&capability, number, &offered);
            assert!(matches!(outcome, Err(Fault::Wrong(_))), "byte {at} of {capability}: {outcome:?}");
            assert!(taken.len() <= at, "byte {at} of {capability} was handed on");
        }
    }
}

#[test]
fn a_share_passes_only_under_its_own_number_and_file() {
    for (capability, number, share) in shares() {
        assert!((0..=255).filter(|other| *other != number).all(|other| is_refused(&capability, other, &share)));
        for (other, ..) in shares().iter().filter(|(other, ..)| *other != capability) {
            assert!(is_refused(other, number, &share));
        }
    }
}

#[test]
fn a_share_has_one_length_or_the_padding_of_older_releases() {
    let (capability, number, share) = shares().remove(0);
    let padded_length = big_endian(&share[32..36]) as usize + 4 + 1000;
    for length in (0..share.len() + 5000).filter(|length| ![share.len(), padded_length].contains(length)) {
        let mut offered = share.clone();
        offered.resize(length, 0);
        assert!(is_refused(&capability, number, &offered), "{length}");
    }
    let mut padded = share.clone();
    padded.resize(padded_length, 0);
    assert!(matches!(read(&capability, number, &padded), (taken, Ok(())) if taken == padded));
    padded[padded_length - 1] = 1;
    assert!(is_refused(&capability, number, &padded));

    for claimed in [share.len() as u64 + 1, u64::MAX] {
        assert!(matches!(Outline::check(&share, &capability, number, claimed), Err(Fault::Wrong(_))));
    }
}

#[test]
fn a_tree_that_is_sound_in_itself_is_not_enough() {
    let [(capability, number, mut share), (_, _, other), ..] = <[_; 6]>::try_from(shares()).unwrap();
    // Another share's blocks and block tree, under this share's chain.
    let chain_start = big_endian(&share[28..32]) as usize;
    share[..chain_start].copy_from_slice(&other[..chain_start]);
    assert!(read(&capability, number, &share).1.unwrap_err().to_string().contains("block hash tree"));
}

#[test]
fn a_tree_of_many_batches_is_checked_throughout() {
    let leaves = 4 * NODES_AT_ONCE as usize;
    let mut nodes: Vec<Hash> = (0..2 * leaves - 1).map(|at| hash::block(&at.to_be_bytes())).collect();
    for at in (0..leaves - 1).rev() {
        nodes[at] = hash::parent(&nodes[2 * at + 1], &nodes[2 * at + 2]);
    }
    let holds = |offered: &[Hash]| {
        let mut spool = tempfile::tempfile().unwrap();
        spool.write_all(offered.as_flattened()).unwrap();
        is_tree(&mut spool, 0, leaves as u64, &nodes[0]).unwrap()
    };
    assert!(holds(&nodes));
    for at in [0, 1023, 1024, leaves - 1, leaves + 2047, leaves + 2048, 2 * leaves - 2] {
        let mut offered = nodes.clone();
        offered[at][0] ^= 1;
        assert!(!holds(&offered), "{at}");
    }
}

#[test]
fn a_capability_whose_numbers_were_edited_blames_no_server() {
    let (capability, number, share) = shares().remove(0);
    for edited in [TahoeCapability { size: u64::MAX, ..capability }, TahoeCapability { needed: 2, ..capability }] {
        assert!(matches!(read(&edited, number, &share), (taken, Err(Fault::Provider(_))) if taken.is_empty()));
    }
}

/// Both parse to equal values, so no part of the read key can end up in a memo or a message.
#[test]
fn a_read_capability_leaves_only_its_verify_capability() {
    for Sample { read, verify, .. } in samples() {
        let expected: TahoeCapability = verify.parse().unwrap();
        assert_eq!(expected.to_string(), verify);
        for text in [format!(" {read}\r\n"), format!("imm.{read}"), read.replace(':', "%3A"), read] {
            assert_eq!(text.parse::<TahoeCapability>().unwrap(), expected);
        }
    }
}

#[test]
fn a_damaged_capability_is_named_and_not_repeated() {
    let read = samples().remove(0).read;
    let key = read.split(':').nth(2).unwrap();
    let codings = [":0:10:250", ":11:10:250", ":3:257:250", ":3:10:0", ":3:10", ":3:10:250:1", ":3:10:x"];
    for text in codings.map(|end| read.replace(":3:10:250", end)).into_iter().chain([read.replace(key, &key[1..])]) {
        let message = text.parse::<TahoeCapability>().unwrap_err().to_string();
        assert!(message.contains("damaged") && !message.contains(&key[1..]), "{text}");
    }
}
