//! A contract's audits, and one of them in full: its challenge, its proof, and what the verifier checked.

use alloy::hex::encode_prefixed;
use alloy::primitives::U256;
use holdfast_chain::{Asset, AuditPage, Outcome, PostedProof, ProvedAudit, RecordedAudit};
use holdfast_protocol::{Format, Statement, vault};
use maud::{Markup, html};

use super::parts::{Tone, badge, name, short, table, verdict};
use super::words::{counted, date_and_time, grouped};
use super::{Context, Tab};
use crate::figures::ChainFigures;

const SAMPLES_SHOWN: usize = 24;

/// A list of audits. In a file, those that are `in_full` follow it.
pub(crate) fn audits(context: &Context, figures: &ChainFigures, page: &AuditPage, in_full: &[ProvedAudit]) -> Markup {
    let is_newest = context.query.before.is_none();
    html! {
        section {
            h2 { @if is_newest { "Newest audits" } @else { "Older audits" } }
            @if !page.audits.is_empty() { (audit_table(context, figures, &page.audits, in_full)) }
            @else if page.older.is_some() { p { "The blocks that were searched have none." } }
            @else if is_newest { p { "The node shows no audit yet. Each appears here when its round is decided." } }
            @else { p { "The node shows no older ones." } }
            @if !context.is_file {
                nav.pages aria-label="Pages of this list" {
                    @if !is_newest { a href=(Tab::Audits.path()) { "Newest" } }
                    @if let Some(older) = page.older { a href={ "?before=" (older.block) "-" (older.index) } { "Older" } }
                }
            }
        }
        @for it in in_full {
            details.audit id=(anchor(&it.audit)) {
                summary { "Round " (it.audit.round) " of deal " (short(it.audit.deal)) ", in full" }
                (audit(figures, it))
            }
        }
    }
}

fn anchor(audit: &RecordedAudit) -> String {
    format!("audit-{}-{}", audit.place.block, audit.place.index)
}

pub fn audit_table(
    context: &Context,
    figures: &ChainFigures,
    audits: &[RecordedAudit],
    in_full: &[ProvedAudit],
) -> Markup {
    let link = |audit: &RecordedAudit| match audit.outcome {
        Outcome::Proved if context.is_file => {
            in_full.iter().any(|it| it.audit.place == audit.place).then(|| format!("#{}", anchor(audit)))
        }
        Outcome::Proved => {
            Some(format!("{}?transaction={}&deal={}", Tab::Audits.path(), audit.transaction, audit.deal))
        }
        Outcome::Vouched | Outcome::Missed(_) => None,
    };
    let rows = html! {
        @for audit in audits {
            tr {
                td { (date_and_time(audit.time)) }
                td {
                    @match audit.outcome {
                        Outcome::Proved => (badge(Tone::Good, "proved")),
                        Outcome::Vouched => span.badge.vouched { span aria-hidden="true" { "○ " } "vouched for" },
                        Outcome::Missed(1) => (badge(Tone::Bad, "missed")),
                        Outcome::Missed(count) => (badge(Tone::Bad, &format!("{count} missed"))),
                    }
                    @if let Some(link) = link(audit) { " " a.proof href=(link) { "See the proof" } }
                }
                td { (provider(figures, audit)) }
                td { (short(audit.deal)) }
                td.number { (grouped(audit.round)) }
                td.number {
                    @match audit.cost {
                        None => "–",
                        Some(cost) => {
                            (grouped(cost.gas / cost.audits))
                            @if cost.audits > 1 { span.note { " in a batch of " (cost.audits) } }
                        },
                    }
                }
            }
        }
    };
    html! {
        (table("Audits", &["Recorded", "Outcome", "Provider", "Deal"], &["Round", "Gas"], rows))
        @if audits.iter().any(|audit| matches!(audit.outcome, Outcome::Missed(_))) {
            p.note { "A miss is listed once some transaction records it, with the gas of all that this transaction did." }
        }
    }
}

fn provider(figures: &ChainFigures, audit: &RecordedAudit) -> Markup {
    let Some(account) = figures.provider_of.get(&audit.deal) else { return html! { "–" } };
    let listing = figures.listings.iter().find(|listing| listing.provider == *account);
    listing.map_or_else(|| short(account), |listing| name(&listing.url))
}

pub(crate) fn no_such_audit() -> Markup {
    verdict(Tone::Unknown, "Not found", "The node shows no passed audit of that deal in that transaction.")
}

/// Named values, each with what it is.
fn fields(fields: &[(&str, &str, String)]) -> Markup {
    html! {
        dl.fields {
            @for (label, meaning, value) in fields {
                div { dt { (label) " " span.note { (meaning) } } dd { code { (value) } } }
            }
        }
    }
}

pub(crate) fn audit(figures: &ChainFigures, proved: &ProvedAudit) -> Markup {
    let audit = &proved.audit;
    let sentence =
        format!("The contract accepted the proof for round {} on {}.", audit.round, date_and_time(audit.time));
    let gas = audit.cost.map_or("not known".to_owned(), |cost| {
        let each = Asset::ether().show(cost.paid / U256::from(cost.audits));
        let shared =
            if cost.audits > 1 { format!(", as its part of a batch of {}", cost.audits) } else { String::new() };
        format!("{} gas, {each}{shared}", grouped(cost.gas / cost.audits))
    });
    let mut about = vec![("Deal", "", audit.deal.to_string())];
    if let Some(PostedProof { terms, .. }) = &proved.posted {
        about.extend([("Owner", "", terms.owner.to_string()), ("Provider", "", terms.provider.to_string())]);
        about.push(("Fee", "paid for this round", figures.contract.asset.show(U256::from(terms.fee))));
    }
    about.extend([
        ("Transaction", "", audit.transaction.to_string()),
        ("Block", "", grouped(audit.place.block)),
        ("Cost", "", gas),
    ]);
    let challenge = |range: std::ops::Range<usize>| encode_prefixed(&proved.challenge[range]);
    html! {
        (verdict(Tone::Good, "Proved", &sentence))
        section { h2 { "The audit" } (fields(&about)) }
        section {
            h2 { "1. The challenge" }
            p { "The contract drew these numbers from the beacon when the round opened. Nobody knew them before, so the provider could not prepare." }
            (fields(&[("c1", "", challenge(0..16)), ("c2", "", challenge(16..32)), ("r", "", challenge(32..48))]))
            @if let Some(posted) = &proved.posted {
                (fields(&[("Evidence", "of the beacon's value", encode_prefixed(&posted.evidence))]))
            }
        }
        @match proved.posted.as_ref().zip(proved.statement()) {
            Some((posted, statement)) => (proof_and_check(posted, &statement)),
            None => section {
                h2 { "2. The proof" }
                p { "The transaction does not show the proof, as when it came through another contract. Its hash was logged." }
                (fields(&[("Hash", "keccak256", proved.proof_hash.to_string())]))
            },
        }
    }
}

/// How a proof of one format is laid out and checked. `docs/design/protocol.md` and `docs/design/vault-proofs.md` have
/// the details.
struct Scheme {
    /// Each part's name, meaning and length. The last takes the rest.
    parts: &'static [(&'static str, &'static str, usize)],
    equation: &'static str,
}

const VAULT: Scheme = Scheme {
    parts: &[
        ("σ", "the sampled tags, combined", 64),
        ("φ", "opens it at the point ρ", 64),
        ("ψ", "opens it at the point z", 64),
        ("y", "its value there", 32),
        ("Roster", "the shares that the deal covers", usize::MAX),
    ],
    equation: "e(σ · g1^−y · U^−F · φ^ρ · ψ^z, g2) = e(φ, ε) · e(ψ, δ)",
};
const PRIVATE: Scheme = Scheme {
    parts: &[
        ("σ′", "the sampled tags, combined and masked", 32),
        ("y′", "the sampled data's value at r, masked", 32),
        ("ψ′", "shows that this value is right", 32),
        ("R", "commits to the masks", usize::MAX),
    ],
    equation: "e(σ′^−ζ, g2) · e(g1^y′ · (χ · ψ′^−r)^ζ, ε) · e(ψ′^ζ, δ) = R",
};
const PORTABLE: Scheme = Scheme {
    parts: &[
        ("σ", "the sampled tags, combined", 32),
        ("y′", "the sampled data's value at r, masked", 32),
        ("ψ", "shows that this value is right", 32),
        ("T", "commits to the mask", usize::MAX),
    ],
    equation: "e(σ^−ζ, g2) · e(g1^y′ · T^−1 · (χ · ψ^−r)^ζ, ε) · e(ψ^ζ, δ) = 1",
};

fn proof_and_check(PostedProof { terms, proof, .. }: &PostedProof, statement: &Statement) -> Markup {
    let shares = vault::shares_in(proof.len());
    let scheme = match shares {
        Some(_) => VAULT,
        None if proof.len() == Format::Private.proof_bytes() => PRIVATE,
        None => PORTABLE,
    };
    let mut rest = &proof[..];
    let mut parts = Vec::new();
    for (label, meaning, length) in scheme.parts {
        let part = rest.split_off(..rest.len().min(*length)).unwrap_or_default();
        parts.push((*label, *meaning, encode_prefixed(part)));
    }
    let samples = samples(statement, proof);
    let key = terms.key();
    html! {
        section {
            h2 { "2. The proof" }
            p { "The provider read the sampled chunks, and answered with these " (grouped(proof.len())) " bytes." }
            (fields(&parts))
        }
        section {
            h2 { "3. What the verifier checked" }
            ol.checks {
                li { "The owner's key is valid, and each part of the proof is well formed." }
                @if let Some(shares) = shares {
                    li { "The roster, of " (counted(shares, "share")) ", has the hash and the size that the deal names." }
                }
                li {
                    "The challenge picks " (grouped(samples.len())) " of the deal's " (counted(terms.chunks, "chunk")) ": "
                    (samples[..samples.len().min(SAMPLES_SHOWN)].join(", "))
                    @if samples.len() > SAMPLES_SHOWN { ", and " (grouped(samples.len() - SAMPLES_SHOWN)) " more" } "."
                    @if shares.is_some() { " Each is given as share:chunk." }
                }
                li {
                    "This equation of pairings holds. A provider that lacks any of those chunks cannot make it hold."
                    p { code.equation { (scheme.equation) } }
                }
            }
            details {
                summary { "The owner's key, and the data's name" }
                (fields(&[
                    ("ε", "", encode_prefixed(&key[..128])),
                    ("δ", "", encode_prefixed(&key[128..])),
                    ("Name", "", terms.name.to_string()),
                ]))
            }
        }
    }
}

/// The chunks that the challenge picks.
fn samples(statement: &Statement, proof: &[u8]) -> Vec<String> {
    if vault::shares_in(proof.len()).is_none() {
        return statement.indices().iter().map(u64::to_string).collect();
    }
    let roster = proof.get(vault::proof_bytes(0)..).and_then(|bytes| vault::Roster::from_bytes(bytes).ok());
    let draws = roster.and_then(|roster| vault::Statement::from_chain(statement.clone()).draws(&roster).ok());
    draws.into_iter().flatten().map(|draw| format!("{}:{}", draw.share, draw.chunk)).collect()
}
