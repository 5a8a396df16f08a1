//! What goes wrong with providers, by the seed.

use rand::RngExt;
use rand::seq::{IndexedRandom, index};

use super::provider::{Conduct, Rot};
use super::{DAY, World};

impl World {
    /// Strikes one provider, or now and then many at once, since only that tests the rules for the last few shares.
    pub fn suffer(&mut self) {
        let all = self.providers.len();
        let count = if self.rng.random_bool(0.3) { self.rng.random_range(2..all) } else { 1 };
        let struck = index::sample(&mut self.rng, all, count).into_vec();
        if self.rng.random_bool(0.4) {
            self.rot(&struck);
        } else {
            struck.into_iter().for_each(|at| self.fail(at));
        }
    }

    fn fail(&mut self, at: usize) {
        let (event, conduct, most_days) = *[
            ("a provider is down", Conduct::Down, 2),
            ("a provider is down", Conduct::Down, 12),
            ("a provider dies", Conduct::Down, 30),
            ("a provider withholds", Conduct::Withholding, 12),
            ("a provider fills up", Conduct::Full, 30),
            ("a provider raises its price", Conduct::Dear, 30),
        ]
        .choose(&mut self.rng)
        .unwrap();
        self.note(event);
        let provider = &mut self.providers[at];
        provider.conduct = conduct;
        provider.returns_at = self.tick + DAY * self.rng.random_range(1..=most_days);
        if event == "a provider dies" {
            provider.lose_all();
        }
        println!("    provider {at}, until night {}", provider.returns_at / DAY);
    }

    /// Damages the shares that the `struck` providers have of one pack, or their catalogs. The damage often meets in one row.
    fn rot(&mut self, struck: &[usize]) {
        let vault = self.vault();
        let pack = vault.catalog.packs.choose(&mut self.rng).filter(|_| self.rng.random_bool(0.9));
        let rows = pack.map_or(0..1, |pack| self.rows(0, pack.size));
        let common_row = self.rng.random_range(rows.clone());
        for deal in vault.catalog.slots.iter().map(|slot| &slot.deal) {
            let at = usize::from(deal.terms.provider[0]);
            let share = pack.map_or(deal.catalog, |pack| deal.share_of(pack.id));
            let Some(share) = share.filter(|_| struck.contains(&at)) else { continue };
            let row = if self.rng.random_bool(0.7) { common_row } else { self.rng.random_range(rows.clone()) };
            let rot = *[None, Some(Rot::Hidden), Some(Rot::Gross), Some(Rot::Gross)].choose(&mut self.rng).unwrap();
            match rot {
                Some(rot) => self.providers[at].spoil(share, row, rot),
                None => self.providers[at].lose(share),
            }
            self.note("a share rots");
            println!("    provider {at}, pack {:?}, row {row}, {rot:?}", pack.map(|pack| pack.id));
        }
    }

    /// Whether every provider is honest.
    pub fn is_calm(&self) -> bool {
        self.providers.iter().all(|provider| provider.conduct == Conduct::Honest)
    }

    pub(super) fn let_providers_return(&mut self) {
        for at in 0..self.providers.len() {
            let provider = &mut self.providers[at];
            if provider.conduct != Conduct::Honest && provider.returns_at <= self.tick {
                provider.conduct = Conduct::Honest;
                self.note("a provider returns");
            }
        }
    }
}
