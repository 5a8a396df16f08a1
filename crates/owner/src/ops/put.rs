//! `put`, which makes the vault if there is none, and `vault create`, which makes it empty.

use std::io::Read;
use std::path::PathBuf;

use serde::Serialize;

use crate::base::{Error, InputError, Proposal, blocking, normal_name};
use crate::content::{Scan, Selection, Source, Sources, Spool};
use crate::holdings::{Holdings, Purchase};
use crate::market::{Plan, Schedule, Session};
use crate::own_deals::NewFile;
use crate::owner::Owner;
use crate::vault::{Committed, Destination, NewObjects, create_empty_vault};

/// What is to be stored.
pub enum PutInput {
    /// Files or folders, each under its own name, or one under `name`.
    Paths {
        /// Not empty. Only a vault takes several.
        paths: Vec<PathBuf>,
        /// The name for a single path.
        name: Option<String>,
    },
    /// What a reader gives, at most 4 GiB. It waits on disk, encrypted, until it has ended.
    Stream(Box<dyn Read + Send>, String),
}

/// How it is to be stored.
#[derive(Clone, Debug, Default)]
pub struct PutRequest {
    /// What to leave out.
    pub selection: Selection,
    /// The terms of a file's own deals or of a new vault. A vault that exists must have them.
    pub plan: Plan,
    /// Give it deals of its own, as in the paper, and leave the vault alone.
    pub own_deals: bool,
    /// Only find the price.
    pub dry_run: bool,
}

/// What came of a `put`.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
#[expect(clippy::large_enum_variant, reason = "a command makes only one")]
pub enum PutOutcome {
    /// All is stored, now or by an earlier run.
    Stored(Purchase),
    /// Nothing was uploaded or paid.
    Price {
        /// True.
        dry_run: bool,
        /// What the owner would have been asked to pay.
        price: Proposal,
    },
}

/// Stores `input`. What is stored already with the same content is left as it is, so the same call finishes an
/// interrupted one.
pub async fn put(owner: &Owner, input: PutInput, request: &PutRequest) -> Result<PutOutcome, Error> {
    let mut sources = read_sources(owner, input, &request.selection).await?;
    loop {
        match store(owner, &sources.named, request).await {
            Err(error) if request.selection.skip_errors => {
                let ui = owner.ui.clone();
                sources = blocking(move || sources.without_cause_of(error, &*ui)).await?;
            }
            outcome => return outcome,
        }
    }
}

pub(crate) async fn read_sources(owner: &Owner, input: PutInput, selection: &Selection) -> Result<Sources, Error> {
    let Owner { ui, state, .. } = owner.clone();
    let selection = selection.clone();
    blocking(move || match input {
        PutInput::Paths { paths, name } => {
            let own_folders = selection.home.iter().cloned().chain([state.folder]).collect();
            Sources::of_paths(&Scan { selection: &selection, own_folders, ui: &*ui }, &paths, name.as_deref())
        }
        PutInput::Stream(stream, name) => {
            Ok(Sources::one(normal_name(&name)?, Source::stream(stream, &Spool::new(state.folder), &*ui)?))
        }
    })
    .await
}

async fn store(owner: &Owner, sources: &[(String, Source)], request: &PutRequest) -> Result<PutOutcome, Error> {
    let (mut session, holdings) = if request.dry_run {
        // Closing what an interrupted command left would cost gas.
        let mut session = Session::begin(owner).await?;
        let holdings = Holdings::read(owner, &mut session.index).await?;
        (session, holdings)
    } else {
        Holdings::begin(owner).await?
    };
    match sources {
        _ if !request.own_deals => in_vault(&mut session, holdings, sources, request).await,
        [(name, source)] => with_own_deals(&mut session, &holdings, name, source, request).await,
        _ => Err(InputError::SeveralWithOwnDeals.into()),
    }
}

async fn in_vault(
    session: &mut Session<'_>,
    holdings: Holdings,
    sources: &[(String, Source)],
    request: &PutRequest,
) -> Result<PutOutcome, Error> {
    let owner = session.owner;
    holdings.note_vanished(owner);
    let destination = Destination::of(owner, &holdings.vault, &request.plan, &session.index.deals).await?;
    holdings.require_no_file_named(sources.iter().map(|(name, _)| name.as_str()))?;
    let objects = NewObjects::find(owner, destination, holdings.vault, sources).await?;
    if request.dry_run
        && let Some(price) = objects.quote(session).await?
    {
        return Ok(PutOutcome::Price { dry_run: true, price });
    }
    Ok(PutOutcome::Stored(Purchase::InVault(objects.store(session).await?)))
}

async fn with_own_deals(
    session: &mut Session<'_>,
    holdings: &Holdings,
    name: &str,
    source: &Source,
    request: &PutRequest,
) -> Result<PutOutcome, Error> {
    let owner = session.owner;
    let schedule = Schedule::of(&request.plan, &owner.contract).await?;
    holdings.require_all_deals(owner, &session.index)?;
    holdings.require_no_object_named(name)?;
    let mut file = NewFile::find(owner, &holdings.own, name, source, request.plan.coding()?).await?;
    if request.dry_run && !file.wanted().is_empty() {
        let price = file.order(owner, &session.index, schedule).await?.quote(owner).await?;
        return Ok(PutOutcome::Price { dry_run: true, price });
    }
    Ok(PutOutcome::Stored(Purchase::WithOwnDeals(file.store(session, source.clone(), schedule).await?)))
}

/// Makes an empty vault. If there is one that seems gone for good, the owner is asked whether to replace it.
pub async fn create_vault(owner: &Owner, plan: &Plan) -> Result<Committed, Error> {
    let (mut session, holdings) = Holdings::begin(owner).await?;
    let deals = holdings.deals(&session.index);
    create_empty_vault(&mut session, holdings.vault, plan, &deals).await?.report(owner, Vec::new()).await
}
