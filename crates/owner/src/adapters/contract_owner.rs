//! The steps of a deal that need no transaction, for an owner that is a contract and sends its own.

use std::collections::BTreeMap;
use std::time::Duration;

use alloy::primitives::{B256, Bytes, U256};
use alloy::sol_types::SolValue;
use futures::future::try_join_all;
use holdfast_chain::abi::Terms;
use serde::Serialize;

use crate::base::{ContractOwnerError, Details, Error, NameError, json, spellings};
use crate::holdings::Holdings;
use crate::market::{DealIndex, Schedule};
use crate::ops::{PutInput, PutRequest, read_sources};
use crate::own_deals::{FileDeal, Manifest, Memo, NewFile, OwnFiles, acknowledged};
use crate::owner::Owner;
use crate::transfer::Coded;

/// A deal over a share that its provider holds, for a contract to negotiate and fund.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct OfferedDeal {
    /// Its id.
    pub id: B256,
    /// What `negotiate` and `freeze` take.
    #[serde(skip)]
    pub terms: Terms,
    /// The same, as `cast` takes them.
    #[serde(rename = "terms")]
    pub tuple: String,
    /// What `freeze` must be paid.
    #[serde(serialize_with = "json::text")]
    pub deposit: U256,
    /// For `negotiate`. Only this tells holdfast later what the deal holds.
    pub memo: Bytes,
    /// The provider's URL.
    pub url: String,
    encoded_terms: Bytes,
    provider: String,
}

impl OfferedDeal {
    fn new(owner: &Owner, terms: Terms, memo: &Memo) -> Self {
        let url = if let Memo::Share { url, .. } = memo { url.clone() } else { String::new() };
        let Terms {
            provider, name, chunks, samples, start, period, window, rounds, fee, penalty, strikes, salt, ..
        } = terms;
        let [epsilon, delta] =
            [terms.epsilon, terms.delta].map(|words| words.map(|word| format!("{word:#x}")).join(","));
        let data = format!("{},{provider},[{epsilon}],[{delta}],{name},{chunks},{samples}", terms.owner);
        Self {
            id: owner.contract.id(&terms),
            tuple: format!("({data},{start},{period},{window},{rounds},{fee},{penalty},{strikes},{salt})"),
            deposit: terms.owner_deposit(),
            memo: memo.seal(&owner.keys.secret, name),
            url,
            encoded_terms: terms.abi_encode().into(),
            provider: provider.to_string(),
            terms,
        }
    }
}

/// Uploads `input` for the contract that `owner` acts for, and returns its name with a deal for each share that lacks
/// one. They leave at least `time` to negotiate and fund them. Asking again gives new terms for the same uploads.
pub async fn offer(
    owner: &Owner,
    input: PutInput,
    request: &PutRequest,
    time: Duration,
) -> Result<(String, Vec<OfferedDeal>), Error> {
    let (name, source) = read_sources(owner, input, &request.selection).await?.named.swap_remove(0);
    let schedule = Schedule::of(&request.plan, &owner.contract).await?;
    let _lock = owner.state.lock(&*owner.ui).await?;
    let (index, holdings) = Holdings::look(owner).await?;
    let mut file = NewFile::find(owner, &holdings.own, &name, &source, request.plan.coding()?).await?;
    if file.stale.is_some() || file.wanted().is_empty() {
        return Err(NameError::Taken(name).into());
    }
    if index.balance.is_zero() {
        return Err(ContractOwnerError::HoldsNothing(owner.address()).into());
    }
    // A provider that would refuse so late a start then says so before the upload.
    let not_before = index.now.tick.saturating_add(owner.contract.beacon.ticks(time));
    let order = file.order(owner, &index, Schedule { not_before, ..schedule }).await?;
    let deals = order.prepare(owner, &Coded::of(source), time).await?;
    Ok((name, deals.into_iter().map(|(terms, memo)| OfferedDeal::new(owner, terms, &memo)).collect()))
}

/// Which of the deals under one name to go on with.
#[derive(Debug)]
struct Negotiated<'a> {
    /// That of the newest deal that is funded or still can be.
    file: &'a Manifest,
    /// By index, the newest such deal for each of its shares that is not paid for.
    wanted: BTreeMap<u16, &'a FileDeal>,
    /// How many of its shares are paid for, or would be.
    shares: usize,
    /// Funding these would pay twice for a share, or for other content.
    superseded: Vec<B256>,
}

/// A deal can still be funded if it starts after `soonest`. `deals` are oldest first.
fn choose<'a>(deals: &'a [FileDeal], name: &str, soonest: u64) -> Option<Negotiated<'a>> {
    let named = || deals.iter().filter(|deal| deal.file().is_some_and(|file| file.name == name));
    let is_open = |deal: &FileDeal| deal.state.status.is_pending() && deal.state.terms.start > soonest;
    let open = || named().filter(|deal| is_open(deal));
    let file = named().rfind(|deal| is_open(deal) || deal.state.is_running())?.file()?;
    let share = |deal: &'a FileDeal| match &deal.memo {
        Memo::Share { file: own, index, .. } if own.id == file.id => Some((*index, deal)),
        _ => None,
    };
    let paid: BTreeMap<u16, _> = named().filter(|deal| deal.state.is_running()).filter_map(share).collect();
    let wanted: BTreeMap<u16, _> = open().filter_map(share).filter(|(index, _)| !paid.contains_key(index)).collect();
    let superseded =
        open().map(|deal| deal.state.id).filter(|id| wanted.values().all(|deal| deal.state.id != *id)).collect();
    Some(Negotiated { file, shares: paid.len() + wanted.len(), wanted, superseded })
}

/// Once the contract that `owner` acts for has negotiated the deals of `name`, has their providers lock their deposits,
/// if together they can restore it. Returns the deals, which the contract can then fund.
pub async fn acknowledge(owner: &Owner, name: &str) -> Result<Vec<OfferedDeal>, Error> {
    let mut index = DealIndex::read(owner, 0).await?;
    let own = OwnFiles::load(owner, &mut index).await?;
    let soonest = index.now.tick + owner.contract.beacon.lookahead;
    let chosen =
        spellings(name).iter().find_map(|name| choose(&own.deals, name, soonest).filter(|it| !it.wanted.is_empty()));
    let Negotiated { file, wanted, shares, superseded } =
        chosen.ok_or_else(|| ContractOwnerError::NotNegotiated(name.to_owned()))?;
    if shares < file.needed.into() {
        return Err(ContractOwnerError::TooFewNegotiated {
            name: name.to_owned(),
            needed: file.needed.into(),
            found: shares,
        }
        .into());
    }
    if shares < file.total.into() {
        owner.ui.warn(&format!("only {shares} of its {} shares have a deal; offer it again for the rest", file.total));
    }
    if !superseded.is_empty() {
        let ids = Details(superseded.iter().map(B256::to_string).collect());
        owner.ui.warn(&format!("other deals take the place of these, so cancel them, and fund none{ids}"));
    }

    let ask = async |FileDeal { state, memo }: &FileDeal| {
        let deal = OfferedDeal::new(owner, state.terms.clone(), memo);
        let listing = owner.contract.listing(deal.terms.provider).await?;
        let remote = owner.remote(deal.terms.provider, listing.as_ref().map_or(&deal.url, |listing| &listing.url));
        let refusal = acknowledged(owner, &remote, &deal.terms).await?.err().map(|error| remote.blame(error));
        Ok::<_, Error>((OfferedDeal { url: remote.url, ..deal }, refusal))
    };
    let (deals, refusals): (Vec<_>, Vec<_>) = try_join_all(wanted.into_values().map(ask)).await?.into_iter().unzip();
    let refusals: Vec<String> = refusals.into_iter().flatten().collect();
    if refusals.is_empty() {
        Ok(deals)
    } else {
        Err(Error::refused("not every provider has locked its deposit", refusals))
    }
}

#[cfg(test)]
mod tests {
    use holdfast_chain::abi::State;

    use super::*;
    use crate::own_deals::fixture::{deal, in_state};

    #[test]
    fn each_share_of_the_newest_offer_gets_one_deal() {
        let open = |file, index, provider, start| in_state(State::ACK, deal(file, index, provider, start, 5));
        let deals = [
            open(1, 3, 1, 200),
            deal(2, 0, 2, 50, 5),
            open(2, 0, 3, 200),
            open(2, 1, 4, 200),
            open(2, 1, 5, 200),
            open(2, 2, 6, 100),
        ];
        let choice = choose(&deals, "file", 100).unwrap();
        assert_eq!(choice.wanted.values().map(|deal| deal.state.id).collect::<Vec<_>>(), [deals[4].state.id]);
        assert_eq!(
            (choice.shares, choice.superseded),
            (2, vec![deals[0].state.id, deals[2].state.id, deals[3].state.id])
        );
        assert!(choose(&deals, "other", 0).is_none());
        // Once newer content is paid for, an older offer stays superseded.
        assert!(choose(&deals[..2], "file", 100).unwrap().wanted.is_empty());
    }
}
