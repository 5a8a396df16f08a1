//! The pieces that several pages are made of.

use holdfast_formats::escaped;
use maud::{Markup, html};

use super::Context;
use super::words::{capitalised, grouped};
use crate::figures::Step;

const ROWS_ON_A_PAGE: usize = 50;
/// A report with more would be too large to mail.
const ROWS_IN_A_FILE: usize = 5000;

/// How good some news is. Each tone has a sign as well as a colour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tone {
    Good,
    Care,
    Bad,
    Unknown,
}

impl Tone {
    fn class_and_sign(self) -> (&'static str, &'static str) {
        match self {
            Self::Good => ("good", "✓"),
            Self::Care => ("care", "!"),
            Self::Bad => ("bad", "✕"),
            Self::Unknown => ("unknown", "…"),
        }
    }
}

/// The answer at the top of a page.
pub fn verdict(tone: Tone, label: &str, sentence: &str) -> Markup {
    let (class, sign) = tone.class_and_sign();
    html! {
        section.verdict.(class) {
            span.sign aria-hidden="true" { (sign) }
            div { h2 { (label) } p { (sentence) } }
        }
    }
}

/// A state in a table.
pub fn badge(tone: Tone, label: &str) -> Markup {
    let (class, sign) = tone.class_and_sign();
    html! { span.badge.(class) { span aria-hidden="true" { (sign) " " } (label) } }
}

/// Text that a stranger may have chosen. It can neither hide a part of itself nor turn its neighbours around.
pub fn foreign(text: &str) -> Markup {
    html! { bdi { (text.lines().map(escaped).collect::<Vec<_>>().join(" ")) } }
}

/// A name or a URL, with a line break shown as the commands show it.
pub fn name(text: &str) -> Markup {
    html! { bdi.name { (escaped(text)) } }
}

/// holdfast's own words, in which backticks mark code.
pub fn prose(text: &str) -> Markup {
    html! {
        @for (place, part) in text.split('`').enumerate() {
            @if place % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

/// An address or a hash, cut short. The whole of it is in its title.
pub fn short(id: impl ToString) -> Markup {
    let whole = id.to_string();
    html! { code.id title=(whole) { (whole.chars().take(10).collect::<String>()) "…" } }
}

/// A command with a button that copies it. `arguments` are what follows the program.
pub fn command(context: &Context, arguments: &str) -> Markup {
    html! {
        div.command {
            code { (context.program) " " (arguments) }
            button.copy type="button" aria-label={ "Copy the command " (arguments) } { "Copy" }
        }
    }
}

pub fn steps(context: &Context, heading: &str, steps: &[Step]) -> Markup {
    html! {
        @if !steps.is_empty() {
            section.steps {
                h2 { (heading) }
                ol {
                    @for (place, step) in steps.iter().enumerate() {
                        li {
                            p {
                                (foreign(&step.subject)) "."
                                @if !step.advice.is_empty() { " " (prose(&capitalised(&step.advice))) "." }
                            }
                            // Steps that need the same command share it.
                            @let is_last_to_need_it = steps.get(place + 1).is_none_or(|next| next.command != step.command);
                            @if let Some(arguments) = &step.command { @if is_last_to_need_it { (command(context, arguments)) } }
                        }
                    }
                }
            }
        }
    }
}

/// A step in holdfast's own words.
pub fn step(subject: &str, command: &str) -> Step {
    Step { subject: subject.to_owned(), advice: String::new(), command: Some(command.to_owned()) }
}

/// Headline figures, each with its name and a remark.
pub fn facts(facts: &[(&str, String, String)]) -> Markup {
    html! {
        section.facts {
            dl {
                @for (name, figure, remark) in facts {
                    div { dt { (name) } dd.figure { (figure) } dd.note { (remark) } }
                }
            }
        }
    }
}

/// A table that scrolls sideways where it does not fit, also by keyboard. The `numbers` are the headings of the
/// right-aligned columns, which follow those of `texts`.
pub fn table(label: &str, texts: &[&str], numbers: &[&str], rows: Markup) -> Markup {
    html! {
        div.scroll role="region" aria-label=(label) tabindex="0" {
            table {
                thead { tr {
                    @for heading in texts { th scope="col" { (heading) } }
                    @for heading in numbers { th.number scope="col" { (heading) } }
                } }
                tbody { (rows) }
            }
        }
    }
}

pub fn search(context: &Context, label: &str) -> Markup {
    html! {
        @if !context.is_file {
            form role="search" {
                label for="search" { (label) }
                input #search type="search" name="search" value=(context.query.search) autocomplete="off";
                button { "Search" }
            }
        }
    }
}

/// The part of `all` that the page shows, and the links to the other parts. In a file, which has no other pages, a
/// list that is cut short names the command that prints it `in_full`.
pub fn paged<'a, T>(context: &Context, all: &'a [T], in_full: &str) -> (&'a [T], Markup) {
    if context.is_file {
        let shown = &all[..all.len().min(ROWS_IN_A_FILE)];
        let remark = html! {
            @if shown.len() < all.len() {
                p.note { "These are the first " (grouped(shown.len())) " of " (grouped(all.len())) ". "
                    code { "holdfast " (in_full) } " lists them all." }
            }
        };
        return (shown, remark);
    }
    let pages = all.len().div_ceil(ROWS_ON_A_PAGE).max(1);
    let page = context.query.page.clamp(1, pages);
    let first = (page - 1) * ROWS_ON_A_PAGE;
    let shown = &all[first..all.len().min(first + ROWS_ON_A_PAGE)];
    let link = |to: usize, label: &str| html! { a href=(context.query.link_to_page(to)) { (label) } };
    let links = html! {
        @if pages > 1 {
            nav.pages aria-label="Pages of this list" {
                span { (grouped(first + 1)) " to " (grouped(first + shown.len())) " of " (grouped(all.len())) }
                @if page > 1 { (link(1, "First")) (link(page - 1, "Previous")) }
                @if page < pages { (link(page + 1, "Next")) (link(pages, "Last")) }
            }
        }
    };
    (shown, links)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::query::Query;

    #[test]
    fn any_page_number_gives_a_page_and_a_file_says_what_it_leaves_out() {
        let all: Vec<usize> = (0..5020).collect();
        let context = |page, is_file| Context { query: Query { page, ..Query::default() }, is_file, program: "" };
        let ends = |page| {
            let shown = paged(&context(page, false), &all, "ls").0;
            (shown[0], shown.len())
        };
        assert_eq!([0, 2, usize::MAX].map(ends), [(0, 50), (50, 50), (5000, 20)]);
        assert!(paged(&context(7, false), &all[..0], "ls").0.is_empty());
        assert!(paged(&context(1, true), &all, "ls").1.into_string().contains("the first 5,000 of 5,020"));
    }
}
