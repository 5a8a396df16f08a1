//! Bounds the connections that strangers can hold, so that file descriptors are always left for proving.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::extract::connect_info::Connected;
use axum::serve::IncomingStream;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, Sleep};
use tokio_util::sync::WaitForCancellationFutureOwned;

use super::seats::{Seat, Seats};

/// Each may hold a file or two open as well, and a process usually gets 1,024 descriptors.
const MAX_CONNECTIONS: usize = 256;
const FIRST_BYTE_TIMEOUT: Duration = Duration::from_secs(10);
/// A connection that was told to close has this long before another one is.
const CLOSED_WITHIN: Duration = Duration::from_millis(250);
/// Longer than any wait that a handler allows.
const IDLE_TIMEOUT: Duration = Duration::from_secs(330);

pub(super) struct Bounded {
    listener: TcpListener,
    slots: Arc<Semaphore>,
    seats: Arc<Seats>,
    accepted: u64,
}

impl Bounded {
    pub fn new(listener: TcpListener) -> Self {
        Self { listener, slots: Arc::new(Semaphore::new(MAX_CONNECTIONS)), seats: Arc::default(), accepted: 0 }
    }

    /// Room for one more connection, at another's cost if need be.
    async fn make_room(&self) -> OwnedSemaphorePermit {
        loop {
            if self.slots.available_permits() == 0 {
                self.seats.free_one();
            }
            if let Ok(slot) = tokio::time::timeout(CLOSED_WITHIN, self.slots.clone().acquire_owned()).await {
                return slot.expect("the semaphore is never closed");
            }
        }
    }
}

impl axum::serve::Listener for Bounded {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        let (socket, address) = axum::serve::Listener::accept(&mut self.listener).await;
        // Without this option, the tail of each answer waits for a delayed acknowledgement. Failing to set it costs
        // only that.
        let _ = socket.set_nodelay(true);
        let _slot = self.make_room().await;
        self.accepted += 1;
        let (seat, close) = self.seats.take(self.accepted);
        let deadline = Box::pin(tokio::time::sleep(FIRST_BYTE_TIMEOUT));
        (Connection { socket, deadline, seat, closed: Box::pin(close.cancelled_owned()), _slot }, address)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

impl Connected<IncomingStream<'_, Bounded>> for Seat {
    fn connect_info(stream: IncomingStream<'_, Bounded>) -> Self {
        stream.io().seat.clone()
    }
}

/// A socket that fails once nothing has moved on it for too long, or its seat is needed.
pub(super) struct Connection {
    socket: TcpStream,
    deadline: Pin<Box<Sleep>>,
    seat: Seat,
    closed: Pin<Box<WaitForCancellationFutureOwned>>,
    _slot: OwnedSemaphorePermit,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.seat.leave();
    }
}

impl Connection {
    fn watch<T>(&mut self, context: &mut Context<'_>, polled: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        if self.closed.as_mut().poll(context).is_ready() {
            return Poll::Ready(Err(io::ErrorKind::ConnectionAborted.into()));
        }
        if polled.is_ready() {
            self.deadline.as_mut().reset(Instant::now() + IDLE_TIMEOUT);
            return polled;
        }
        self.deadline.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let polled = Pin::new(&mut self.socket).poll_read(context, buffer);
        self.watch(context, polled)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let polled = Pin::new(&mut self.socket).poll_write(context, bytes);
        self.watch(context, polled)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
