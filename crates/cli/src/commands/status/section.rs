//! What `status` says of the vault or of one file, and what it advises.

use alloy::primitives::U256;
use holdfast_chain::Asset;
use holdfast_formats::escaped;
use holdfast_owner::{Availability, Coding, FileStatus, Health, Kind, ShareStatus, VaultStatus};

use crate::output::{count, duration, duration_or_dash, row, size, table};

const RENEW_VAULT: &str = "run `holdfast renew --for TIME`";

pub struct Section<'a> {
    pub heading: String,
    /// What its shares are called, above their column.
    noun: &'static str,
    pub shares: &'a [ShareStatus],
    pub advice: Vec<String>,
}

/// What to say in place of all other advice, if only one thing is left to do.
fn last_word(availability: Option<Availability>, has_deals: bool, renew: &str, forget: &str) -> Option<Vec<String>> {
    let state = match availability? {
        Availability::Lost => {
            return Some(vec![format!("it is lost: its providers have too few of its shares left; {forget}")]);
        }
        Availability::OutOfReach if !has_deals => "too few providers that may still have it answer; if they come back,",
        Availability::InGrace(left) if left.is_zero() => "its providers may delete it at any moment;",
        Availability::InGrace(left) => &format!("its providers keep it for about {} more;", duration(left)),
        Availability::OutOfReach | Availability::Kept => return None,
    };
    Some(vec![format!("its term has ended, and {state} {renew}")])
}

impl<'a> Section<'a> {
    /// With `is_one_object`, the vault lists only the object that was asked about.
    pub fn of_vault(vault: &'a VaultStatus, is_one_object: bool) -> Self {
        let Coding { needed, total } = vault.coding;
        let bytes = size(vault.size);
        let heading = match vault.objects.first().filter(|_| is_one_object) {
            Some(it) => format!("{} ({bytes}), in the vault: {} of {total} shares", it.name, it.healthy_shares),
            None => format!(
                "the vault ({}, {bytes}): {} of {total} slots",
                count(vault.objects.len(), "object"),
                ShareStatus::healthy(&vault.slots)
            ),
        };
        let mut advice = Vec::new();
        let is_ill = |health| health != Health::Ok && !(health == Health::Expired && vault.expiring);
        if vault.expires_in.is_some() && vault.slots.iter().any(|slot| is_ill(slot.health)) {
            advice.push("run `holdfast repair`".to_owned());
        }
        if vault.expiring {
            let when = vault.expires_in.map_or("has ended, and its providers will delete it", |_| "is running out");
            advice.push(format!("its term {when}; {RENEW_VAULT}"));
        }
        let has_deals = vault.slots.iter().filter(|slot| slot.expires_in.is_some()).count() >= needed.into();
        let forget = match has_deals {
            true => "`holdfast repair --verify --give-up-lost` empties it",
            false => "`holdfast vault create --replace` makes a new one",
        };
        let advice = last_word(vault.availability, has_deals, RENEW_VAULT, forget).unwrap_or(advice);
        Self { heading: format!("{heading} ok, {needed} needed"), noun: "  SLOT", shares: &vault.slots, advice }
    }

    pub fn of_file(file: &'a FileStatus) -> Self {
        let FileStatus { name, shares, coding: Coding { needed, total }, .. } = file;
        let any = |states: &[Health]| shares.iter().any(|share| states.contains(&share.health));
        let repair = any(&[Health::Failing, Health::Lost, Health::Missing]).then_some(match file.kind {
            Kind::File | Kind::Folder => "run `holdfast repair`",
            Kind::Tahoe => "run `tahoe check --verify --repair`, then `holdfast tahoe` again",
            Kind::InPlace | Kind::Restic => "mend it in the system that stores it",
        });
        let renew = (file.expiring || any(&[Health::Expired]))
            .then_some("its deals are running out; run `holdfast renew NAME --for TIME`");
        let forget = "`holdfast rm` takes it off this list";
        let last =
            last_word(file.availability, file.expires_in().is_some(), "run `holdfast renew NAME --for TIME`", forget);
        let advice = last.unwrap_or_else(|| repair.into_iter().chain(renew).map(str::to_owned).collect());
        let healthy = ShareStatus::healthy(shares);
        let heading = format!("{name} ({}): {healthy} of {total} shares ok, {needed} needed", size(file.size));
        Self { heading, noun: "  SHARE", shares, advice }
    }

    fn advice(&self) -> String {
        let noun = self.noun.trim().to_lowercase();
        let found = |it: &ShareStatus| {
            Some(format!("{noun} {}: {}; run `holdfast repair`", it.index, escaped(it.finding.as_ref()?)))
        };
        let all = self.shares.iter().filter_map(found).chain(self.advice.iter().cloned());
        all.map(|advice| format!("\n  needs care: {advice}")).collect()
    }

    pub fn in_full(&self, asset: &Asset) -> String {
        let mut rows =
            vec![row([&self.noun, &"STATE", &"PROVIDER", &"RECENT AUDITS", &"NEXT IN", &"MONEY LEFT", &"EXPIRES IN"])];
        for share in self.shares {
            let audits: String = share.recent.iter().map(|&passed| if passed { '✓' } else { '✗' }).collect();
            rows.push(row([
                &format!("  {}", share.index),
                &format!("{:?}", share.health).to_lowercase(),
                &share.url.as_deref().unwrap_or("-"),
                &if audits.is_empty() { "-" } else { &audits },
                &duration_or_dash(share.next_audit),
                &asset.show(share.money_left),
                &duration_or_dash(share.expires_in),
            ]));
        }
        let earned =
            Some(self.shares.iter().map(|share| share.compensation).sum::<U256>()).filter(|sum| !sum.is_zero());
        let earned = earned.map(|sum| format!("\n  missed audits have paid you {}", asset.show(sum)));
        let vouched = Some(self.shares.iter().map(|share| share.vouched).sum::<u64>()).filter(|sum| *sum > 0);
        let vouched = vouched.map(|sum| {
            format!("\n  besides those audits, `maintain` has checked and vouched for {}", count(sum as usize, "round"))
        });
        format!(
            "{}\n{}{}{}{}",
            self.heading,
            table(&rows),
            vouched.unwrap_or_default(),
            earned.unwrap_or_default(),
            self.advice()
        )
    }

    /// None if it needs nothing.
    pub fn in_short(&self) -> Option<String> {
        (!self.advice().is_empty()).then(|| format!("{}{}", self.heading, self.advice()))
    }
}
