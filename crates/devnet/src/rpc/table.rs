//! Turns a function into a method.

use std::sync::{Arc, Weak};

use jsonrpsee::RpcModule;
use serde::Serialize;

use super::api::{Api, Params};
use super::nesting;
use super::refusal::{Answer, Refusal};

pub struct Table {
    pub module: RpcModule<Api>,
    /// Whether the methods that are added now answer, or say that they are switched off.
    pub on: bool,
}

type Handler<T> = fn(&Api, Params<'_>) -> Answer<T>;

/// The client of one request.
pub struct Client(Weak<()>);

impl Client {
    /// Whether it still waits for the answer. Only an HTTP client is seen to leave.
    pub fn is_waiting(&self) -> bool {
        self.0.strong_count() > 0
    }
}

impl Table {
    pub fn new(api: &Arc<Api>) -> Self {
        Self { module: RpcModule::from_arc(api.clone()), on: true }
    }

    pub fn constant<T: Serialize + Clone + Send + Sync + 'static>(&mut self, name: &'static str, value: T) {
        let answer =
            move |_: jsonrpsee::types::Params<'_>, _: &Api, _: &_| jsonrpsee::ResponsePayload::success(value.clone());
        self.module.register_method(name, answer).expect("no method is registered twice");
    }

    pub fn quick<T: Serialize + 'static>(&mut self, name: &'static str, handler: Handler<T>) {
        self.add(name, false, Arc::new(move |api, params, _| to_json(&handler(api, params)?)));
    }

    pub fn both<T: Serialize + 'static>(&mut self, names: [&'static str; 2], handler: Handler<T>) {
        for name in names {
            self.quick(name, handler);
        }
    }

    pub fn slow<T: Serialize + 'static>(&mut self, name: &'static str, handler: Handler<T>) {
        self.add(name, true, Arc::new(move |api, params, _| to_json(&handler(api, params)?)));
    }

    /// For a method that may run for long, and stops when its client has left.
    pub fn stoppable(&mut self, names: [&'static str; 2], handler: fn(&Api, Params<'_>, &Client) -> Answer<()>) {
        for name in names {
            self.add(name, false, Arc::new(move |api, params, client| to_json(&handler(api, params, client)?)));
        }
    }

    /// Handlers read the disk and run the EVM, so none runs on the runtime's own threads.
    fn add(&mut self, name: &'static str, slow: bool, handler: Erased) {
        let on = self.on;
        let registered = self.module.register_async_method(name, move |params, api, _| {
            let handler = handler.clone();
            async move {
                if !on {
                    return Err(Refusal::switched_off(name).0);
                }
                let turn = if slow { api.slow_turns.clone().acquire_owned().await.ok() } else { None };
                // The server drops this future when the connection closes, but the blocking task runs on.
                let connected = Arc::new(());
                let client = Client(Arc::downgrade(&connected));
                let work = tokio::task::spawn_blocking(move || {
                    let _turn = turn;
                    nesting::check_params(&params)?;
                    handler(&api, params.sequence(), &client)
                });
                work.await.unwrap_or_else(|error| Err(Refusal::internal(error))).map_err(|refusal| refusal.0)
            }
        });
        registered.expect("no method is registered twice");
    }
}

type Json = Box<serde_json::value::RawValue>;
type Erased = Arc<dyn Fn(&Api, Params<'_>, &Client) -> Answer<Json> + Send + Sync>;

fn to_json(value: &impl Serialize) -> Answer<Json> {
    serde_json::value::to_raw_value(value).map_err(Refusal::internal)
}
