//! What is around every page: its head, its tabs, the age of its figures, and the policy that keeps strangers' text inert.

use std::sync::LazyLock;

use holdfast_formats::unix_time;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};

use super::parts::{Tone, foreign, prose, verdict};
use super::words::{date_and_time, span};
use crate::feed::Reading;

const STYLE: &str = include_str!("page.css");
const SCRIPT: &str = include_str!("page.js");
const REPORT_START: &str = "<!DOCTYPE html><html lang=\"en\" class=\"holdfast-report\">";

/// Only the one style and the one script run, and nothing is loaded.
static POLICY: LazyLock<String> = LazyLock::new(|| {
    let [style, script] = [STYLE, SCRIPT].map(|text| data_encoding::BASE64.encode(&Sha256::digest(text)));
    format!(
        "default-src 'none'; style-src 'sha256-{style}'; script-src 'sha256-{script}'; img-src data:; base-uri 'none'"
    )
});

/// A served page may also ask its own server for news, and send it a search.
pub(crate) static SERVED_POLICY: LazyLock<String> =
    LazyLock::new(|| format!("{}; connect-src 'self'; form-action 'self'; frame-ancestors 'none'", *POLICY));

/// One page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Tab {
    Overview,
    Objects,
    History,
    Bill,
    Provider,
    Chain,
    Deals,
    Audits,
}

impl Tab {
    pub(crate) fn path(self) -> &'static str {
        self.path_and_title().0
    }

    fn title(self) -> &'static str {
        self.path_and_title().1
    }

    fn path_and_title(self) -> (&'static str, &'static str) {
        match self {
            Self::Overview => ("overview", "Overview"),
            Self::Objects => ("objects", "Objects"),
            Self::History => ("history", "History"),
            Self::Bill => ("bill", "Bill"),
            Self::Provider => ("provider", "Provider"),
            Self::Chain => ("contract", "Contract"),
            Self::Deals => ("deals", "Deals"),
            Self::Audits => ("audits", "Audits"),
        }
    }

    fn is_public(self) -> bool {
        matches!(self, Self::Chain | Self::Deals | Self::Audits)
    }
}

/// The sections of a page, with how fresh they are.
pub(crate) struct Content {
    sections: Markup,
    read_at: Option<u64>,
    pub problem: Option<String>,
}

impl Content {
    pub fn of<T>(reading: &Reading<T>, draw: impl FnOnce(&T) -> Markup) -> Self {
        let problem = reading.problem.clone();
        let Some(figures) = reading.figures.as_deref() else {
            let waiting =
                || verdict(Tone::Unknown, "Reading", "The figures will appear here when they have been read.");
            return problem.map_or_else(|| Self::timeless(waiting()), Self::failed);
        };
        let age = span(unix_time().saturating_sub(reading.read_at));
        let sections = html! {
            @if reading.is_outdated() {
                section.notice.outdated {
                    p { strong { "These figures are " (age) " old." } " "
                        @if let Some(problem) = &problem { "Newer ones cannot be read: " (foreign(problem)) "." }
                        @else { "Newer ones are being read." }
                    }
                }
            }
            (draw(figures))
        };
        Self { sections, read_at: Some(reading.read_at), problem }
    }

    /// For what does not change.
    pub fn timeless(sections: Markup) -> Self {
        Self { sections, read_at: None, problem: None }
    }

    pub fn failed(problem: String) -> Self {
        let sections = html! {
            (verdict(Tone::Unknown, "Not known", "This cannot be read at the moment."))
            section.notice { p { "The cause: " (foreign(&problem)) "." } }
        };
        Self { sections, read_at: None, problem: Some(problem) }
    }
}

fn head(title: &str, policy: Option<&str>) -> Markup {
    html! {
        meta charset="utf-8";
        @if let Some(policy) = policy { meta http-equiv="Content-Security-Policy" content=(policy); }
        meta name="viewport" content="width=device-width, initial-scale=1";
        title { (title) " · holdfast" }
        link rel="icon" href="data:,";
        style { (PreEscaped(STYLE)) }
    }
}

fn banner(tabs: &[Tab], current: Option<Tab>) -> Markup {
    let links = |is_public: bool| {
        html! {
            @for tab in tabs.iter().filter(|tab| tab.is_public() == is_public) {
                @let href = format!("{}{}", if current.is_some() { "" } else { "#" }, tab.path());
                li { a href=(href) aria-current=[(current == Some(*tab)).then_some("page")] { (tab.title()) } }
            }
        }
    };
    html! {
        a.skip href="#main" { "Skip to the content" }
        header {
            span.brand { "holdfast" }
            nav aria-label="Pages" {
                @if tabs.iter().any(|tab| !tab.is_public()) { ul aria-label="This home" { (links(false)) } }
                ul.public aria-label="Public" { (links(true)) }
            }
        }
    }
}

fn script() -> Markup {
    html! {
        p #announcement .unseen role="status" {}
        script { (PreEscaped(SCRIPT)) }
    }
}

pub(crate) fn page(tabs: &[Tab], tab: Tab, content: Content) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head {
                (head(tab.title(), None))
                noscript { meta http-equiv="refresh" content="60"; }
            }
            body {
                (banner(tabs, Some(tab)))
                p #stopped .notice role="alert" hidden {
                    "holdfast no longer serves this page, or does not answer, so its figures are as old as its last line says."
                }
                main #main {
                    h1.unseen { (tab.title()) }
                    (content.sections)
                }
                footer {
                    p #age { @if let Some(time) = content.read_at { "Read on " (date_and_time(time)) "." } }
                    button #pause type="button" aria-pressed="false" hidden { "Pause refreshing" }
                }
                (script())
            }
        }
    }
}

pub(crate) fn report(parts: Vec<(Tab, Content)>) -> Markup {
    let tabs: Vec<Tab> = parts.iter().map(|(tab, _)| *tab).collect();
    let written = date_and_time(unix_time());
    html! {
        (DOCTYPE)
        html lang="en" class="holdfast-report" {
            head { (head(&format!("Report of {written}"), Some(&format!("{}; form-action 'none'", *POLICY)))) }
            body {
                (banner(&tabs, None))
                main #main {
                    p.note { "This report shows how things stood on " (written) ". It does not change." }
                    @for (tab, content) in parts {
                        article id=(tab.path()) { h1 { (tab.title()) } (content.sections) }
                    }
                }
                (script())
            }
        }
    }
}

/// Whether a file that begins with `start` is a report of holdfast's.
pub fn is_report(start: &[u8]) -> bool {
    start.starts_with(REPORT_START.as_bytes())
}

pub(crate) fn refusal(why: &str) -> Markup {
    html! {
        (DOCTYPE)
        html lang="en" {
            head { (head("Not shown", None)) }
            body {
                header { span.brand { "holdfast" } }
                main { section { h1 { "Not shown" } p { (prose(why)) } } }
            }
        }
    }
}
