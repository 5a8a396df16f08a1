//! Downloads a random portion of one share, to see whether it is whole.

use backon::Retryable;
use futures::StreamExt;
use tokio::sync::Semaphore;

use super::download::{ShareCopy, Supplier, backoff};
use super::layout::{BLOCK_BYTES, Layout, SEGMENT_BYTES, Span};
use crate::base::{Keys, Ui};
use crate::transfer::remote::ProviderError;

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

/// Whether that `portion` of a share is undamaged. An error means that the provider did not serve it.
pub(crate) async fn is_whole(
    keys: &Keys,
    ui: &dyn Ui,
    share: (Layout, ShareCopy),
    portion: Portion,
) -> Result<bool, ProviderError> {
    is_whole_within(keys, ui, share, portion, &Semaphore::new(1)).await
}

/// The same, with as many segments on their way as there are free `requests`. Stripes come one by one.
pub(crate) async fn is_whole_within(
    keys: &Keys,
    ui: &dyn Ui,
    (layout, copy): (Layout, ShareCopy),
    portion: Portion,
    requests: &Semaphore,
) -> Result<bool, ProviderError> {
    let work = format!("checking share {}", copy.index);
    let supplier = &Supplier::new(keys, copy, layout);
    let spans = &portion.spans(layout);
    let fetch = |number: usize| async move {
        let _turn = requests.acquire().await;
        let fetching = (|| supplier.fetch(&spans[number])).retry(backoff(number == 0)).when(ProviderError::may_pass);
        (number, fetching.await.map(|block| block.iter().all(Option::is_some)))
    };
    let at_once = if let Portion::Segments(_) = portion { spans.len().max(1) } else { 1 };
    let mut verdicts = futures::stream::iter(0..spans.len()).map(fetch).buffered(at_once);
    while let Some((number, is_undamaged)) = verdicts.next().await {
        if !is_undamaged? {
            return Ok(false);
        }
        if let Portion::Stripes(_) = portion {
            ui.progress(&work, ((number + 1) * BLOCK_BYTES) as u64, (spans.len() * BLOCK_BYTES) as u64);
        }
    }
    Ok(true)
}
