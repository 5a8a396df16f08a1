//! Keeps the holders of one vault or file apart: at most one to a network, and one to a registered domain.
//!
//! A provider *crowds* the others if it breaks that rule. One that the owner has named never does.
//!
//! A repair counts the providers that stay. A name's network is that of the address that answers, so a provider that is
//! down or is reached through a proxy counts only by its domain. Two shares never go to one host and port.

use std::collections::HashMap;

use alloy::primitives::Address;
use futures::future::join_all;

use super::site::Site;
use crate::base::Preferences;
use crate::transfer::Remote;

#[derive(Default)]
pub(crate) struct Spread {
    providers: HashMap<Address, Located>,
}

struct Located {
    url: String,
    site: Site,
    is_named: bool,
}

impl Spread {
    /// Finds out where each of `remotes` is.
    pub async fn survey(remotes: Vec<&Remote>, preferences: &Preferences) -> Self {
        let ips = join_all(remotes.iter().map(|remote| remote.ip())).await;
        let locate = |(remote, ip): (&Remote, _)| {
            let is_named = preferences.names(remote.address());
            (remote.address(), Located { url: remote.url.clone(), site: Site::of(&remote.url, ip), is_named })
        };
        Self { providers: remotes.into_iter().zip(ips).map(locate).collect() }
    }

    /// How `provider` would crowd `holders`, as a line for a list.
    pub fn crowds(&self, provider: Address, holders: &[Address]) -> Option<String> {
        let own = self.providers.get(&provider).filter(|it| !it.is_named)?;
        let mut others = holders.iter().filter(|it| **it != provider).filter_map(|it| self.providers.get(it));
        others.find_map(|other| {
            let shared = own.site.shared_with(&other.site)?;
            Some(format!("{provider} at {}: it shares {shared} with {}", own.url, other.url))
        })
    }

    /// Why each of `spares` that would crowd `holders` is not taken, and how to have it all the same.
    pub fn refusals(&self, spares: impl Iterator<Item = Address>, holders: &[Address]) -> Vec<String> {
        let lines = spares.filter_map(|spare| self.crowds(spare, holders));
        lines.map(|line| format!("{line}; name it with --provider to take it all the same")).collect()
    }

    /// A line for each of the `new` holders that crowds another holder. Of two new ones both are listed, so that naming
    /// all who are listed leaves none.
    pub fn crowding(&self, new: &[Address], staying: &[Address]) -> Vec<String> {
        let holders = [staying, new].concat();
        new.iter().filter_map(|provider| self.crowds(*provider, &holders)).collect()
    }

    /// The place of the first of `offers` that does not crowd `holders`. If all do, that of the first, if it `may_crowd`.
    pub fn pick(&self, offers: &[(usize, Address)], holders: &[Address], may_crowd: bool) -> Option<usize> {
        let apart = offers.iter().find(|(_, provider)| self.crowds(*provider, holders).is_none());
        apart.or(offers.first().filter(|_| may_crowd)).map(|(place, _)| *place)
    }

    /// Providers whose accounts repeat one byte, each with the last part of its name and whether the owner has named it.
    #[cfg(test)]
    pub fn made_up(providers: &[(u8, &str, bool)]) -> Self {
        let locate = |&(number, domain, is_named): &(u8, &str, bool)| {
            let url = format!("https://p{number}.{domain}");
            (Address::repeat_byte(number), Located { site: Site::of(&url, None), url, is_named })
        };
        Self { providers: providers.iter().map(locate).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn accounts(numbers: &[u8]) -> Vec<Address> {
        numbers.iter().copied().map(Address::repeat_byte).collect()
    }

    /// Providers 1 to 3 have one domain, and 4 has another.
    fn spread(named: &[u8]) -> Spread {
        let domain = |number| if number < 4 { "example.com" } else { "example.org" };
        Spread::made_up(&[1, 2, 3, 4].map(|number| (number, domain(number), named.contains(&number))))
    }

    #[test]
    fn one_that_crowds_is_taken_only_as_a_last_resort_or_if_it_is_named() {
        let pick = |named: &[u8], offers: &[u8], may_crowd| {
            let offers: Vec<_> = accounts(offers).into_iter().enumerate().collect();
            spread(named).pick(&offers, &accounts(&[1]), may_crowd)
        };
        assert_eq!([pick(&[], &[2, 3, 4], true), pick(&[], &[2, 3, 4], false)], [Some(2); 2]);
        assert_eq!([pick(&[], &[2, 3], true), pick(&[], &[2, 3], false)], [Some(0), None]);
        assert_eq!(pick(&[2], &[2, 3, 4], false), Some(0));
        // Naming a holder is no leave for its neighbours.
        assert_eq!(pick(&[1], &[2, 3], false), None);
    }

    #[test]
    fn naming_those_that_are_listed_ends_the_crowding_and_those_that_stay_need_no_name() {
        let crowding = |named: &[u8], new: &[u8], stay: &[u8]| spread(named).crowding(&accounts(new), &accounts(stay));
        assert_eq!(crowding(&[], &[1, 2, 4], &[]).len(), 2);
        assert!(crowding(&[1, 2], &[1, 2, 4], &[]).is_empty() && crowding(&[], &[4], &[1, 2]).is_empty());
        let [line] = crowding(&[], &[3, 4], &[1]).try_into().unwrap();
        assert!(line.ends_with("https://p3.example.com: it shares the domain example.com with https://p1.example.com"));
    }
}
