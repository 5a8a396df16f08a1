//! Puts offers in order: by lot, among those that are near the best.
//!
//! If the lowest fee always won, whoever listed ten accounts at a little under the going price would get every share.

/// An offer is near the best if its score is at most this many times the best one's.
const NEAR: f64 = 1.2;

/// Where an offer stands in the draw. For each field, lower is better.
#[derive(Clone, Copy, Debug)]
pub(super) struct Standing {
    /// Its fee, raised for the audits that its provider is expected to miss.
    pub score: f64,
    pub lot: [u8; 32],
}

/// Each place goes to the lowest lot among the offers that are near the best of those left.
pub(super) fn draw<T>(mut offers: Vec<(Standing, T)>) -> Vec<T> {
    offers.sort_by(|(a, _), (b, _)| a.score.total_cmp(&b.score));
    let mut drawn = Vec::new();
    while let Some(at) = winner(&offers) {
        drawn.push(offers.remove(at).1);
    }
    drawn
}

/// `offers` are sorted by score.
fn winner<T>(offers: &[(Standing, T)]) -> Option<usize> {
    let limit = offers.first()?.0.score * NEAR;
    let near = offers.partition_point(|(standing, _)| standing.score <= limit);
    (0..near).min_by_key(|at| &offers[*at].0.lot)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The positions of `scores`, in the order in which the owner with this `seed` draws them.
    fn order(scores: &[f64], seed: u64) -> Vec<usize> {
        let mut rng = StdRng::seed_from_u64(seed);
        draw(scores.iter().enumerate().map(|(at, &score)| (Standing { score, lot: rng.random() }, at)).collect())
    }

    #[test]
    fn ten_of_thirty_listings_get_a_third_of_the_slots_though_they_ask_a_little_less() {
        let scores = [vec![98.0; 10], vec![100.0; 20]].concat();
        let won = |seed| order(&scores, seed)[..10].iter().filter(|at| **at < 10).count();
        assert!((0..1000).all(|seed| won(seed) < 10));
        assert!((3200..3470).contains(&(0..1000).map(won).sum::<usize>()));
    }

    #[test]
    fn no_offer_comes_before_one_that_is_far_better() {
        for seed in 0..200 {
            let mut rng = StdRng::seed_from_u64(!seed);
            let scores: Vec<f64> = (0..20).map(|_| rng.random_range(100.0..300.0)).collect();
            let drawn = order(&scores, seed);
            assert_eq!(drawn.len(), 20);
            for (place, at) in drawn.iter().enumerate() {
                assert!(drawn[place..].iter().all(|later| scores[*at] <= scores[*later] * 1.2), "seed {seed}");
            }
        }
    }

    #[test]
    fn one_very_cheap_offer_does_not_end_the_draw_among_the_rest() {
        let orders: Vec<_> = (0..20).map(|seed| order(&[1.0, 98.0, 100.0], seed)).collect();
        assert!(orders.contains(&vec![0, 1, 2]) && orders.contains(&vec![0, 2, 1]));
        assert!(orders.iter().all(|order| order[0] == 0));
    }

    #[test]
    fn small_changes_of_price_leave_an_owners_order_as_it_was() {
        for seed in 0..20 {
            assert_eq!(order(&[100.0, 104.0, 108.0, 200.0], seed), order(&[109.0, 105.0, 101.0, 190.0], seed));
        }
    }
}
