//! How deals are printed.

use holdfast_chain::Asset;
use serde::Serialize;

use super::scan::DealScan;
use super::summary::{DealSummary, Sums};
use crate::output::{count, record, row, table};

#[derive(Serialize)]
pub struct DealsReport<'a> {
    #[serde(skip)]
    asset: &'a Asset,
    block: u64,
    token: Option<String>,
    incomplete: bool,
    deals: Vec<DealSummary>,
    totals: Totals,
}

/// Over all deals, whether the report lists them or not.
#[derive(Serialize)]
struct Totals {
    deals: usize,
    #[serde(flatten)]
    sums: Sums,
}

impl<'a> DealsReport<'a> {
    /// A report that lists the deals `listed`, and adds up `all`.
    pub fn new(scan: &DealScan, asset: &'a Asset, all: &[DealSummary], listed: Vec<DealSummary>) -> Self {
        Self {
            asset,
            block: scan.head.map_or(0, |head| head.number),
            token: asset.token.map(|token| token.to_string()),
            incomplete: scan.is_incomplete,
            deals: listed,
            totals: Totals { deals: all.len(), sums: Sums::total(all.iter().map(|summary| summary.sums)) },
        }
    }

    pub fn table(&self) -> String {
        if self.deals.is_empty() {
            return format!("no deals at block {}", self.block);
        }
        let with_sums = |start: Vec<String>, sums: &Sums| {
            let [earned, compensation, remaining] = self.amounts(sums);
            [start, row([&sums.passes, &sums.vouched, &sums.misses, &earned, &compensation, &remaining])].concat()
        };
        let heading = "DEAL OWNER PROVIDER STATE REVISIONS PASSES VOUCHED MISSES EARNED COMPENSATION REMAINING";
        let mut rows = vec![heading.split(' ').map(str::to_owned).collect()];
        for deal in &self.deals {
            let start = row([&short_id(deal), &deal.owner, &deal.provider, &deal.state, &deal.revisions]);
            rows.push(with_sums(start, &deal.sums));
        }
        let all = format!("{} at block {}", count(self.totals.deals, "deal"), self.block);
        rows.push(with_sums(row([&"total", &all, &"", &"", &""]), &self.totals.sums));
        table(&rows)
    }

    /// A sentence for each deal, for `--follow`, where the table's heading would scroll away.
    pub fn news(&self) -> String {
        let sentence = |summary @ DealSummary { owner, provider, state, revisions, sums, .. }: &DealSummary| {
            let [earned, compensation, remaining] = self.amounts(sums);
            let record = record(sums.passes, sums.misses, sums.vouched);
            format!(
                "block {}: {} of {owner} with {provider}: {state}, {}, {record}; \
                 earned {earned}, compensation {compensation}, remaining {remaining}",
                self.block,
                short_id(summary),
                count(*revisions, "revision"),
            )
        };
        self.deals.iter().map(sentence).collect::<Vec<_>>().join("\n")
    }

    fn amounts(&self, sums: &Sums) -> [String; 3] {
        [sums.earned, sums.compensation, sums.remaining].map(|amount| self.asset.show(amount))
    }
}

/// The deal's id, cut to the length at which the devnet's log shows it.
fn short_id(summary: &DealSummary) -> String {
    format!("0x{}…", alloy::hex::encode(&summary.id[..4]))
}
