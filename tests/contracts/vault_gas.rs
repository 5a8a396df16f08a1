//! Whole audits of vaults at 300 samples, behind the same `Audit` contract, and their gas from receipts.

use alloy::primitives::Bytes;
use ark_bn254::{Fr, G1Affine};
use holdfast_chain::abi::{IAudit, Terms};
use holdfast_chain::{BeaconKind, cost};
use holdfast_protocol::internals::vault::{Point, Proof, generator, secret_key};
use holdfast_protocol::{Challenge, Statement, vault};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::fixture::{Chain, Fixture, TaggedFile};
use crate::vault::Vault;

/// The chunks of 1 GiB. With three bytes that are not zero, no share of up to 133 GB has dearer calldata.
const LARGE: u64 = 135_301;

/// Proves a statement with these samples and this challenge.
type Source = Box<dyn Fn(u32, Challenge) -> (Statement, Bytes)>;

/// One share, with real data.
fn tagged(seed: u64, chunks: usize) -> Source {
    let vault = Vault::new(seed, &[chunks]);
    Box::new(move |samples, challenge| vault.answer(samples, challenge))
}

/// Shares that are too large to tag here. The secret key makes right proofs without them.
fn untagged(shares: usize, chunks: u64) -> Source {
    let rng = &mut StdRng::seed_from_u64(0);
    let roster = vault::Roster::new((0..shares).map(|_| vault::Share::new(vault::Name(rng.random()), chunks).unwrap()));
    let roster = roster.unwrap();
    let [gamma, alpha, s, p] = rng.random::<[u128; 4]>().map(Fr::from);
    Box::new(move |samples, challenge| {
        let key = secret_key(gamma, alpha).public_key();
        let statement = vault::Statement::new(key, &roster, samples, challenge).unwrap();
        // With σ = U^s and ψ = U^p, the check is φ^(γ − ρ) = U^(s − F + p·(z − α)) · g1^−y.
        let [sigma, psi]: [G1Affine; 2] = [s, p].map(|k| (generator() * k).into());
        let point = Point::new(&statement, &sigma);
        let y = s * p;
        let fractions = point.fractions(statement.draws(&roster).unwrap()).unwrap();
        let rest = generator() * (s - fractions + p * (point.z - alpha)) - G1Affine::new(1.into(), 2.into()) * y;
        let phi = (rest * (Fr::from(1) / (gamma - point.rho))).into();
        (statement.on_chain().clone(), Proof { sigma, phi, psi, y, roster: roster.clone() }.encode().into())
    })
}

/// Opens a deal over each vault, and gives the mean gas for each of passing their first round in one transaction.
async fn audit(fixture: &Fixture, vaults: &[Source]) -> (Terms, u64) {
    let shared = fixture.terms(vaults.len() as u64).await;
    let mut deals = Vec::new();
    for vault in vaults {
        let (about, _) = vault(1, Challenge::from_bytes(&[0; 48]));
        let terms =
            Terms { name: about.name().0.into(), chunks: about.chunks(), ..shared.clone() }.with_key(about.key());
        fixture.open(&terms).await;
        deals.push(terms);
    }

    fixture.reach(&shared, 0).await;
    let (evidence, value) = fixture.contract.beacon.evidence(shared.opens(0)).await.unwrap();
    let prove = |(terms, vault): (&Terms, &Source)| {
        let statement = terms.statement(fixture.contract.id(terms), 0, value).unwrap();
        vault(terms.samples, statement.challenge()).1
    };
    let proofs: Vec<Bytes> = deals.iter().zip(vaults).map(prove).collect();
    let gas = if let ([terms], [proof]) = (&deals[..], &proofs[..]) {
        fixture.gas_of(&IAudit::proveCall { terms: terms.clone(), round: 0, evidence, proof: proof.clone() }).await
    } else {
        fixture.gas_of(&IAudit::proveBatchCall { terms: deals.clone(), tick: shared.opens(0), evidence, proofs }).await
    };
    for terms in &deals {
        assert_eq!(fixture.passes(terms).await, 1);
    }
    (deals.remove(0), gas.div_ceil(vaults.len() as u64))
}

/// The gas for each roster below, and then for each of a batch of 16 keys. The cost model must cover the rosters.
async fn measure(chain: Chain) -> [u64; 6] {
    let fixture = Fixture::new(chain, BeaconKind::BlockHash, TaggedFile::new(0, 1)).await;
    let format = fixture.contract.format;
    let rosters = [
        (1, 301, untagged(1, LARGE)),
        (1, 599, tagged(0, 599)),
        (100, 300, untagged(100, LARGE + 2)),
        (100, 400, untagged(100, LARGE)),
        (1024, 1024, untagged(1024, LARGE)),
    ];
    let mut costs = [0; 6];
    for (cost, (shares, draws, source)) in costs.iter_mut().zip(rosters) {
        let (statement, proof) = source(300, Challenge::from_bytes(&[0; 48]));
        let roster = Proof::decode(&proof).unwrap().roster;
        assert_eq!(vault::Statement::from_chain(statement).draws(&roster).unwrap().len(), draws);

        let (terms, gas) = audit(&fixture, &[source]).await;
        let model = cost::vault_audit_gas(format, BeaconKind::BlockHash, 300, terms.chunks, shares);
        println!("{format:?}, a roster of {shares} with {draws} draws: {gas}, and {model} in the model");
        assert!(gas <= model && model <= gas + gas / 5, "{gas} against {model}");
        *cost = gas;
    }
    costs[5] = audit(&fixture, &(1..=16).map(|seed| tagged(seed, 3001)).collect::<Vec<_>>()).await.1;
    println!("{format:?}, each of a batch of 16 keys: {}", costs[5]);
    costs
}

#[tokio::test]
async fn on_stock_anvil_an_audit_of_one_large_share_costs_at_most_305_000_and_of_100_at_most_370_000() {
    let costs = measure(Chain::anvil(&[])).await;
    let limits = [305_000, 360_000, 370_000, 370_000, 1_000_000, 210_000];
    assert!(costs.iter().zip(limits).all(|(&cost, limit)| cost <= limit), "{costs:?}");
}

#[tokio::test]
async fn with_the_precompile_it_costs_at_most_230_000_and_140_000_in_a_batch() {
    let [one, .., batched] = measure(Chain::devnet()).await;
    assert!(one <= 230_000 && batched <= 140_000, "{one} and {batched}");
}
