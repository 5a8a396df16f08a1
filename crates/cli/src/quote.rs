//! How a price is shown.

use alloy::primitives::{I256, U256};
use holdfast_chain::{Asset, cost};
use holdfast_owner::{Causes, Coding, Plan, Proposal, ProposedTerms};

use crate::output::{count, duration, row, size, table};

pub fn describe(proposal: &Proposal) -> String {
    let Proposal { name, asset, terms, yearly, yearly_before, .. } = proposal;
    let ProposedTerms { coding: Coding { needed, total }, every, rounds, .. } = *terms;
    // For a short trial, the price of a year would only mislead.
    let is_short = Plan::is_trial(every) && every.saturating_mul(rounds) < cost::MONTH;
    let span = if is_short { format!("every {}", duration(every)) } else { "a year".to_owned() };
    let in_span = |yearly: U256| asset.show(if is_short { terms.each_round(yearly) } else { yearly });
    let own_gas = format!("about {} of your own gas", Asset::ether().show(proposal.own_gas_wei));
    let deals = proposal.providers.len();
    // Only a new vault's terms are news.
    let mut rows = if yearly_before.is_zero() { term_rows(proposal) } else { Vec::new() };
    rows.extend(proposal.crowded.iter().map(|line| row([&"  not apart", line])));
    if !proposal.crowded.is_empty() {
        rows.push(row([&"", &"these may be one party, or fail together; a script must name each with --provider"]));
    }

    let Some(per_gib) = proposal.yearly_per_gib else {
        let money = |amount: U256| match is_short {
            true => asset.show(amount),
            false => format!("{} ({} a year)", asset.show(amount), asset.show(terms.yearly(amount, rounds))),
        };
        rows.extend([
            row([&"  storage", &money(proposal.storage)]),
            row([&"  gas", &money(proposal.gas)]),
            row([&"  set-up", &own_gas]),
        ]);
        rows.extend(proposal.yearly_in_vault.map(|in_vault| {
            let text = format!(
                "it would add about {} {span}, against {}; leave out --own-deals for that",
                in_span(in_vault),
                in_span(*yearly)
            );
            row([&"  in a vault", &text])
        }));
        rows.extend(
            proposal.yearly_in_vault.map(|_| row([&"", &"the vault's own audits cost about as much as one such file"])),
        );
        return format!(
            "{name} ({}), {needed} of {total} shares needed: {}\n{}",
            size(proposal.size),
            count(deals, "deal"),
            table(&rows)
        );
    };
    if proposal.kept_bytes > 0 {
        let kept = size(proposal.kept_bytes / deals.max(1) as u64);
        rows.push(row([
            &"  kept",
            &format!("{kept} with each provider, for `undo`; it costs like any other until it goes"),
        ]));
    }
    let before =
        if yearly_before.is_zero() { String::new() } else { format!(", against {} before", in_span(*yearly_before)) };
    rows.push(row([&"  now", &format!("a deposit of {}, and {own_gas}", asset.show(proposal.deposit))]));
    rows.extend(causes(proposal).map(|(amount, cause)| {
        let verb = if amount.is_negative() { " comes back" } else { "" };
        row([&"", &format!("{}{verb} for {cause}", asset.show(amount.unsigned_abs()))])
    }));
    rows.push(row([&format!("  {span}"), &format!("{}{before}", in_span(*yearly))]));
    rows.extend(proposal.yearly_watched.filter(|_| !Plan::is_trial(every)).map(|watched| {
        let [watched, gas] = [asset.show(watched), Asset::ether().show(proposal.yearly_vouching_wei)];
        row([&"", &format!("{watched} of that while `maintain` vouches every night, for about {gas} of your own gas")])
    }));
    rows.push(row([&"", &format!("{} a year for each further GiB", asset.show(per_gib))]));
    let bytes = if proposal.size > 0 { format!(" ({})", size(proposal.size)) } else { String::new() };
    format!("{name}{bytes}: one commit to {deals} of {total} slots, {needed} needed\n{}", table(&rows))
}

/// What the deposit is for, the largest part first. A part that comes back is negative.
fn causes(proposal: &Proposal) -> impl Iterator<Item = (I256, &'static str)> {
    let Causes { storage, gas, term, new_slots, repricing } = proposal.causes;
    let is_new = proposal.yearly_before.is_zero();
    let name = |amount: I256, [new, more, less]: [&'static str; 3]| match is_new {
        true => (amount, new),
        false => (amount, if amount.is_negative() { less } else { more }),
    };
    let mut all = [
        name(storage, ["storage", "storing more until the term ends", "storing less"]),
        name(gas, ["the providers' gas", "the gas of auditing more until the term ends", "audits that take less gas"]),
        name(term, ["a new term", "a longer term, at today's prices", "a shorter term"]),
        (new_slots, "the rest of the term with each new provider"),
        (repricing, "the rest of the term at today's prices, since the terms change or a provider keeps no price"),
    ];
    all.sort_by_key(|(amount, _)| std::cmp::Reverse(*amount));
    all.into_iter().filter(|(amount, _)| !amount.is_zero())
}

/// Why a command that may pay `most` does not pay for `proposal`.
pub fn too_dear(proposal: &Proposal, most: U256) -> String {
    let show = |amount: U256| proposal.asset.show(amount);
    let mut text = format!("{} is more than --max-cost {}", show(proposal.paid_before + proposal.deposit), show(most));
    if let Some((amount, cause)) = causes(proposal).next().filter(|(amount, _)| amount.is_positive()) {
        text += &format!(": {} is for {cause}", show(amount.into_raw().min(proposal.deposit)));
    }
    if !proposal.paid_before.is_zero() {
        text += &format!(", and this command has deposited {} already", show(proposal.paid_before));
    }
    text
}

fn term_rows(proposal: &Proposal) -> Vec<Vec<String>> {
    let ProposedTerms { every, window, rounds, samples, strikes, penalty_factor, detection, .. } = proposal.terms;
    let is_vault = proposal.yearly_per_gib.is_some();
    let each = if is_vault { "slot" } else { "share" };
    let [every, window, term] = [every, window, every.saturating_mul(rounds)].map(duration);
    let chance = |loss: &str, chance: f64| format!("the loss of 1% of {loss} with a chance of {:.1}%", 100.0 * chance);
    let whole = if is_vault { "all that a provider holds" } else { "a share" };
    let caught = format!("an audit of {samples} samples catches {}", chance(whole, detection));
    let in_one_share = chance("one share of a hundred", cost::vault_detection(samples, 0.01 / 100.0));
    let miss = format!("returns the fee and pays you {penalty_factor} times as much; {strikes} close a deal");
    let mut rows = vec![
        row([&"  providers", &proposal.providers.join(", ")]),
        row([&"  audits", &format!("{rounds} of each {each}, every {every} for {term}, with {window} to answer")]),
        row([&"  detection", &caught]),
    ];
    rows.extend(is_vault.then(|| row([&"", &format!("and {in_one_share}")])));
    rows.push(row([&"  a miss", &miss]));
    rows
}
