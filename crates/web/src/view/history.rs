//! The states that an owner's vault has had, and until when each can be brought back.

use holdfast_owner::{Changes, History, StateSummary, short_head};
use maud::{Markup, html};

use super::Context;
use super::parts::{Tone, badge, command, foreign, name, paged};
use super::words::{counted, date_and_minute, date_and_time, grouped, size};

const NAMES_SHOWN: usize = 3;

pub(crate) fn history(context: &Context, history: &History) -> Markup {
    let newest_first: Vec<&StateSummary> = history.states.iter().rev().collect();
    let (shown, links) = paged(context, &newest_first, "history");
    html! {
        @if !history.problems.is_empty() {
            section.notice { @for problem in &history.problems { p { "This may not be all: " (foreign(problem)) "." } } }
        }
        section {
            h2 { (counted(newest_first.len(), "state")) " of the vault" }
            @if shown.is_empty() {
                p { "This account has had no vault. The first file that you store makes one:" }
                (command(context, "put FILE"))
            } @else {
                p.note { "Each change leaves the state before it with your providers for a while, so that it can be undone." }
                ol.states { @for it in shown { (state(context, it)) } }
                (links)
            }
        }
    }
}

fn state(context: &Context, state: &StateSummary) -> Markup {
    let head = short_head(state.head);
    let is_held = state.holders.len() >= state.needed.into();
    html! {
        li {
            div {
                h3 { (date_and_time(state.time)) " " code.id { (head) } }
                @if !state.is_dated { p.note { "That time is only the word of providers that this home did not know then." } }
                (changes("Added", &state.added))
                (changes("Removed", &state.removed))
                @if state.added.names.is_empty() && state.removed.names.is_empty() { p { "No object was added or removed." } }
            }
            div {
                p {
                    @match state.kept_until {
                        _ if state.current => (badge(Tone::Good, "the present state")),
                        _ if !is_held => (badge(Tone::Bad, "too few providers hold it")),
                        Some(until) => { "Can be brought back until " strong { (date_and_minute(until)) } },
                        None => "Can be brought back",
                    }
                }
                p.note { "Held by " (counted(state.holders.len(), "provider")) ", " (state.needed) " needed" }
                @if is_held && !state.current { (command(context, &format!("undo --to {head}"))) }
            }
        }
    }
}

fn changes(verb: &str, Changes { names, size: bytes }: &Changes) -> Markup {
    html! {
        @if !names.is_empty() {
            p {
                (verb) " "
                @for (place, it) in names.iter().take(NAMES_SHOWN).enumerate() { @if place > 0 { ", " } strong { (name(it)) } }
                @if names.len() > NAMES_SHOWN { " and " (grouped(names.len() - NAMES_SHOWN)) " more" }
                " (" (size(*bytes)) ")"
            }
        }
    }
}
