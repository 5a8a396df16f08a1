//! Bar charts. The bars are SVG that stretches, and the words are HTML, so that they keep their size on a phone.

use holdfast_owner::DAY;
use maud::{Markup, html};

use super::parts::table;
use super::words::{date, size};

/// A young account's few bars would each be as wide as a page.
const FEWEST_PLACES: usize = 12;
const HEIGHT: f64 = 100.0;

pub struct Bar {
    pub label: String,
    /// Only its ratio to the others matters. Less than nothing is drawn as nothing.
    pub value: f64,
    pub shown: String,
}

/// A chart of `bars`, oldest first, with the same figures as a table for those who cannot see it.
pub fn chart(title: &str, bars: &[Bar]) -> Markup {
    let highest = bars.iter().filter(|bar| bar.value > 0.0).max_by(|one, other| one.value.total_cmp(&other.value));
    let (Some(first), Some(last), Some(highest)) = (bars.first(), bars.last(), highest) else {
        return html! { figure { figcaption { (title) } p.note { "Nothing so far." } } };
    };
    let places = bars.len().max(FEWEST_PLACES);
    let summary = format!(
        "{title}, from {} to {}. The highest is {}, and the latest is {}.",
        first.label, last.label, highest.shown, last.shown
    );
    let rows = html! { @for bar in bars { tr { th scope="row" { (bar.label) } td.number { (bar.shown) } } } };
    html! {
        figure {
            figcaption { (title) }
            p.scale aria-hidden="true" { (highest.shown) }
            svg role="img" aria-label=(summary) viewBox={ "0 0 " (places) " " (HEIGHT) } preserveAspectRatio="none" {
                @for (place, bar) in (places - bars.len()..).zip(bars).filter(|(_, bar)| bar.value > 0.0) {
                    @let height = (HEIGHT * bar.value / highest.value).max(1.0);
                    rect x={ (place) ".1" } width="0.8" y=(format!("{:.1}", HEIGHT - height)) height=(format!("{height:.1}")) {
                        title { (bar.label) ": " (bar.shown) }
                    }
                }
            }
            p.axis aria-hidden="true" {
                @if bars.len() == places { span { (first.label) } span { (last.label) } }
                @else if bars.len() == 1 { span {} span { (last.label) } }
                @else { span {} span { (first.label) " to " (last.label) } }
            }
            details { summary { "As a table" } (table(title, &["When"], &["How much"], rows)) }
        }
    }
}

/// A chart of so many bytes on each of some days, by the day's number.
pub fn size_chart(title: &str, sizes: impl Iterator<Item = (u64, u64)>) -> Markup {
    let bar = |(day, bytes): (u64, u64)| Bar { label: date(day * DAY), value: bytes as f64, shown: size(bytes) };
    chart(title, &sizes.map(bar).collect::<Vec<_>>())
}
