//! Finds out what a verifier takes.

use alloy::primitives::Address;
use alloy::providers::RootProvider;
use holdfast_precompile::abi::{IVerifier, Statement};
use holdfast_protocol::{Format, SecretKey};

use crate::Error;
use crate::node::ViewCaller;

/// A well-formed statement about no real data, which samples each of its `chunks`.
pub(crate) fn statement(chunks: u32) -> Statement {
    let IVerifier::isValidKeyCall { epsilon, delta } = (&SecretKey::from_seed(&[0; 32]).public_key()).into();
    Statement { epsilon, delta, chunks: chunks.into(), samples: chunks, ..Default::default() }
}

/// The best format that the verifier at `address` takes, or none if no verifier answers there.
pub(crate) async fn probe(node: &RootProvider, address: Address) -> Result<Option<Format>, Error> {
    let statement = statement(1);
    let caller = ViewCaller::latest(node);
    let answered = |answer: Result<bool, Error>| match answer {
        Ok(verdict) => Ok(Some(verdict)),
        Err(Error::Reverted { .. } | Error::NoContract(..)) => Ok(None),
        Err(error) => Err(error),
    };

    let valid_key = IVerifier::isValidKeyCall { epsilon: statement.epsilon, delta: statement.delta };
    let junk = IVerifier::verifyCall { statement, proof: vec![0xff; Format::Private.proof_bytes()].into() };
    let (on_key, on_junk) =
        futures::join!(caller.view(address, valid_key, "a verifier"), caller.view(address, junk, "a verifier"));
    if answered(on_key)? != Some(true) {
        return Ok(None);
    }
    // A verifier that can judge a private proof calls this one false. The Solidity verifier reverts.
    Ok(match answered(on_junk)? {
        Some(true) => None,
        Some(false) => Some(Format::Private),
        None => Some(Format::Portable),
    })
}
