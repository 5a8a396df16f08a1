//! Owners, providers and a node as separate processes, meeting only over JSON-RPC and HTTP.

#![cfg(test)]

mod audits;
mod bill;
mod chains;
mod checks;
mod choosing;
mod crashes;
mod deals;
mod delay;
mod demo;
mod exposure;
mod folders;
mod guards;
mod history;
mod keeping;
mod lifetime;
mod losses;
mod manual;
mod names;
mod nodes;
mod obstacles;
mod offers;
mod operating;
mod payments;
mod pipes;
mod plain;
mod real_chains;
mod recovery;
mod releases;
mod remedies;
mod roundtrip;
mod samples;
mod story;
mod support;
mod typed;
mod vault;
mod web;
mod words;
