//! Downloads a random portion of one share, to see whether it is whole.

use backon::{BackoffBuilder, Retryable};
use futures::StreamExt;

use super::cipher::Block;
use super::download::{ShareCopy, Supplier, backoff};
use super::layout::{BLOCK_BYTES, Layout, SEGMENT_BYTES, Span};
use crate::base::{Keys, Ui};
use crate::transfer::remote::{Cause, ProviderError};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Portion {
    /// So many single segments.
    Segments(u32),
    /// This part of its stripes, and at least one.
    Stripes(f64),
}

impl Portion {
    pub const ALL: Self = Self::Stripes(1.0);

    fn spans(self, layout: Layout) -> Vec<Span> {
        let stripes = layout.stripes();
        let segment = |_| {
            let whole = layout.whole(rand::random_range(0..stripes));
            let row = rand::random_range(whole.rows.clone());
            Span { rows: row..row + 1, ..whole }
        };
        match self {
            Self::Segments(count) if u64::from(count) < layout.share_bytes() / SEGMENT_BYTES as u64 => {
                (0..count).map(segment).collect()
            }
            Self::Segments(_) => Self::ALL.spans(layout),
            Self::Stripes(part) => {
                let count = ((stripes as f64 * part).ceil() as u64).clamp(1, stripes);
                let mut chosen =
                    rand::seq::index::sample(&mut rand::rng(), stripes as usize, count as usize).into_vec();
                chosen.sort_unstable();
                chosen.into_iter().map(|stripe| layout.whole(stripe as u64)).collect()
            }
        }
    }

    /// About how much of a share that is.
    pub fn bytes(self, layout: Layout) -> u64 {
        layout.share_bytes().min(match self {
            Self::Segments(count) => u64::from(count) * SEGMENT_BYTES as u64,
            Self::Stripes(part) => (layout.share_bytes() as f64 * part) as u64 + BLOCK_BYTES as u64,
        })
    }
}

/// The parts of one share that were drawn, and what has come of them so far.
pub(crate) struct Sample {
    index: u16,
    portion: Portion,
    supplier: Supplier,
    /// Each with whether it is undamaged, once it has been served.
    spans: Vec<(Span, Option<bool>)>,
    /// Many were asked for at once, which may have tripped the limit of a proxy.
    was_rushed: bool,
}

impl Sample {
    pub fn draw(keys: &Keys, (layout, copy): (Layout, ShareCopy), portion: Portion) -> Self {
        let spans = portion.spans(layout).into_iter().map(|span| (span, None)).collect();
        Self { index: copy.index, portion, supplier: Supplier::new(keys, copy, layout), spans, was_rushed: false }
    }

    /// Asks once for the segments of all `samples`, so many `at_once`, until a request fails. It may be cut short,
    /// since `is_whole` asks patiently for whatever has not come.
    pub async fn fetch_ahead(samples: Vec<&mut Self>, at_once: usize) {
        let mut requests = Vec::new();
        // Stripes fill the line by themselves.
        for Self { supplier, spans, was_rushed, .. } in
            samples.into_iter().filter(|sample| matches!(sample.portion, Portion::Segments(_)))
        {
            let supplier = &*supplier;
            *was_rushed = true;
            for (span, verdict) in spans {
                requests.push(async move {
                    supplier.await_turn(span, 1).await;
                    *verdict = supplier.fetch(span).await.ok().map(|block| is_undamaged(&block));
                    verdict.is_some()
                });
            }
        }
        let mut answers = futures::stream::iter(requests).buffer_unordered(at_once);
        while answers.next().await == Some(true) {}
    }

    /// Whether all that was drawn is undamaged. An error means that the provider did not serve it.
    pub async fn is_whole(&self, ui: &dyn Ui) -> Result<bool, ProviderError> {
        let Self { index, portion, supplier, spans, was_rushed } = self;
        let work = format!("checking share {index}");
        for (number, (span, verdict)) in (0..).zip(spans) {
            let mut quick_tries = backoff(number == 0).build();
            let is_worth_another = |error: &ProviderError| {
                *was_rushed && error.cause() == Cause::Busy || error.may_pass() && quick_tries.next().is_some()
            };
            let fetching = (|| supplier.fetch(span)).retry(backoff(false)).when(is_worth_another);
            let is_good = match verdict {
                Some(verdict) => *verdict,
                None => {
                    supplier.await_turn(span, 1).await;
                    is_undamaged(&fetching.await?)
                }
            };
            if !is_good {
                return Ok(false);
            }
            if let Portion::Stripes(_) = portion {
                ui.progress(&work, (number + 1) * BLOCK_BYTES as u64, (spans.len() * BLOCK_BYTES) as u64);
            }
        }
        Ok(true)
    }
}

fn is_undamaged(block: &Block) -> bool {
    block.iter().all(Option::is_some)
}

/// Whether that `portion` of a share is undamaged. An error means that the provider did not serve it.
pub(crate) async fn is_whole(
    keys: &Keys,
    ui: &dyn Ui,
    share: (Layout, ShareCopy),
    portion: Portion,
) -> Result<bool, ProviderError> {
    Sample::draw(keys, share, portion).is_whole(ui).await
}
