//! Keeps connections that have not shown the password from using up the process's file descriptors.
//!
//! Any program on the machine can connect to a loopback port. Only a few such strangers stay, and the oldest makes room
//! for the next, so that restic always gets in.

use std::collections::VecDeque;
use std::io;
use std::net::Shutdown;
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::extract::connect_info::Connected;
use axum::serve::{IncomingStream, Listener};
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::Instant;

/// Each takes two descriptors, and on macOS a process has 256.
const MAX_STRANGERS: usize = 32;
/// The least time that a connection gets for its first request.
const GRACE: Duration = Duration::from_millis(50);

/// A second handle on a socket, by which it can be closed, until it has shown the password.
type Handle = Mutex<Option<std::net::TcpStream>>;

/// What a request knows of its connection.
#[derive(Clone, Debug, Default)]
pub(super) struct Visitor(Arc<Handle>);

impl Visitor {
    /// Lets the connection stay.
    pub fn admit(&self) {
        self.0.lock().take();
    }
}

impl Connected<IncomingStream<'_, Gate>> for Visitor {
    fn connect_info(stream: IncomingStream<'_, Gate>) -> Self {
        stream.remote_addr().clone()
    }
}

pub(super) struct Gate {
    listener: TcpListener,
    /// Oldest first, each with the time that it came.
    strangers: VecDeque<(Instant, Weak<Handle>)>,
}

impl Gate {
    pub fn new(listener: TcpListener) -> Self {
        Self { listener, strangers: VecDeque::new() }
    }

    async fn make_room(&mut self) {
        self.strangers.retain(|(_, handle)| handle.upgrade().is_some_and(|handle| handle.lock().is_some()));
        if self.strangers.len() < MAX_STRANGERS {
            return;
        }
        tokio::time::sleep_until(self.strangers[0].0 + GRACE).await;
        let oldest = self.strangers.pop_front().and_then(|(_, handle)| handle.upgrade()?.lock().take());
        // It fails only if the connection is closed already.
        let _ = oldest.map(|socket| socket.shutdown(Shutdown::Both));
    }
}

impl Listener for Gate {
    type Io = TcpStream;
    type Addr = Visitor;

    async fn accept(&mut self) -> (TcpStream, Visitor) {
        loop {
            self.make_room().await;
            let (socket, _) = Listener::accept(&mut self.listener).await;
            // A small answer must not wait for the acknowledgement of its header.
            let _ = socket.set_nodelay(true);
            let both = socket.into_std().and_then(|socket| Ok((socket.try_clone()?, TcpStream::from_std(socket)?)));
            let Ok((handle, socket)) = both else { continue };
            let visitor = Visitor(Arc::new(Some(handle).into()));
            self.strangers.push_back((Instant::now(), Arc::downgrade(&visitor.0)));
            return (socket, visitor);
        }
    }

    fn local_addr(&self) -> io::Result<Visitor> {
        Ok(Visitor::default())
    }
}
