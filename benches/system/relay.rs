//! A relay on loopback that imitates a far link. It delays and paces what passes, and notes each HTTP exchange.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until};

const PIECE_BYTES: usize = 16 << 10;
/// How many pieces of one connection may be on their way, as in TCP's window.
const PIECES_IN_FLIGHT: usize = 256;
/// Loopback's own buffers grow to megabytes, and would hide a slow link from the sender.
const RECEIVE_BUFFER_BYTES: u32 = 128 << 10;
/// Enough of a request to tell what it asks.
const OPENING_BYTES: usize = 1024;

/// What a link does in each direction. By default, nothing.
#[derive(Clone, Copy, Default)]
pub struct Link {
    pub delay: Duration,
    /// All connections share it.
    pub bytes_a_second: Option<u32>,
}

/// A request and its answer, as the client sees them.
#[derive(Clone)]
pub struct Exchange {
    pub began: Instant,
    /// When the last byte of the answer reached the client. None if no answer came.
    pub ended: Option<Instant>,
    /// It was the first on its connection, so a real link would have needed a handshake before it.
    pub connected: bool,
    opening: Vec<u8>,
}

impl Exchange {
    /// The JSON-RPC method, or the HTTP method with the route.
    pub fn name(&self) -> String {
        let text = String::from_utf8_lossy(&self.opening);
        if let Some((method, _)) = text.split_once("\"method\":\"").and_then(|(_, rest)| rest.split_once('"')) {
            return method.to_owned();
        }
        let line = text.split(" HTTP/").next().unwrap_or_default();
        line.split('/').take(3).collect::<Vec<_>>().join("/")
    }
}

/// The longest run of `exchanges` in which each began after the one before it had ended.
///
/// It counts order and not time. It is an upper bound: on an overloaded machine, requests that do not depend on each other
/// can fall into a row too.
pub fn longest_chain(exchanges: &[Exchange]) -> Vec<&Exchange> {
    let mut answered: Vec<&Exchange> = exchanges.iter().filter(|exchange| exchange.ended.is_some()).collect();
    answered.sort_by_key(|exchange| exchange.ended);
    let mut chain: Vec<&Exchange> = Vec::new();
    // Taking the one that ends first always leaves the most room for others.
    for exchange in answered {
        if chain.last().is_none_or(|last| last.ended <= Some(exchange.began)) {
            chain.push(exchange);
        }
    }
    chain
}

#[derive(Clone, Copy)]
enum Direction {
    ToServer,
    ToClient,
}

type SharedExchange = Arc<Mutex<Exchange>>;

#[derive(Default)]
struct State {
    target: String,
    link: Link,
    /// By direction, when the link has carried all that it was given.
    busy_until: [Option<Instant>; 2],
    exchanges: Vec<SharedExchange>,
}

#[derive(Clone)]
pub struct Relay {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Relay {
    /// It leads nowhere until it is [pointed at](Self::point_at) a server.
    pub fn start(runtime: &Runtime) -> io::Result<Self> {
        let _inside = runtime.enter();
        let socket = TcpSocket::new_v4()?;
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        socket.bind(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)))?;
        let listener = socket.listen(1024)?;
        let relay = Self { url: format!("http://{}", listener.local_addr()?), state: Arc::default() };
        let serving = relay.clone();
        runtime.spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(serving.clone().serve(client));
            }
        });
        Ok(relay)
    }

    pub fn point_at(&self, url: &str) {
        self.state.lock().target = url.trim_start_matches("http://").to_owned();
    }

    pub fn set(&self, link: Link) {
        let mut state = self.state.lock();
        state.link = link;
        state.busy_until = [None; 2];
    }

    /// The exchanges since the last call.
    pub fn take_exchanges(&self) -> Vec<Exchange> {
        let exchanges = std::mem::take(&mut self.state.lock().exchanges);
        exchanges.iter().map(|exchange| exchange.lock().clone()).collect()
    }

    async fn serve(self, client: TcpStream) -> io::Result<()> {
        let target = self.state.lock().target.clone();
        let server = TcpStream::connect(target).await?;
        client.set_nodelay(true)?;
        server.set_nodelay(true)?;
        let (from_client, to_client) = client.into_split();
        let (from_server, to_server) = server.into_split();

        let current = Mutex::new(None);
        let note_answer =
            || current.lock().iter().for_each(|it: &SharedExchange| it.lock().ended = Some(Instant::now()));
        let note_request = |piece: &[u8]| self.note_request(&mut current.lock(), piece);
        // An end that goes away is no failure of the relay.
        let _ = tokio::join!(
            self.carry(Direction::ToServer, from_client, to_server, note_request, || ()),
            self.carry(Direction::ToClient, from_server, to_client, |_| (), note_answer),
        );
        Ok(())
    }

    /// In HTTP/1.1, what a client sends after an answer begins its next request.
    fn note_request(&self, current: &mut Option<SharedExchange>, piece: &[u8]) {
        let connected = current.is_none();
        current.take_if(|exchange| exchange.lock().ended.is_some());
        let exchange = current.get_or_insert_with(|| {
            let exchange = Exchange { began: Instant::now(), ended: None, connected, opening: Vec::new() };
            let exchange = Arc::new(Mutex::new(exchange));
            self.state.lock().exchanges.push(exchange.clone());
            exchange
        });
        let opening = &mut exchange.lock().opening;
        opening.extend(piece.iter().take(OPENING_BYTES - opening.len()));
    }

    /// When so many `bytes` will have entered the link, and when they will have crossed it.
    fn schedule(&self, direction: Direction, bytes: usize) -> (Instant, Instant) {
        let mut state = self.state.lock();
        let Link { delay, bytes_a_second } = state.link;
        let busy_until = &mut state.busy_until[direction as usize];
        let now = Instant::now();
        let takes = bytes_a_second.map_or(Duration::ZERO, |rate| Duration::from_secs(bytes as u64) / rate);
        let entered = *busy_until.insert(busy_until.map_or(now, |until| until.max(now)) + takes);
        (entered, entered + delay)
    }

    async fn carry(
        &self,
        direction: Direction,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        on_entry: impl Fn(&[u8]),
        on_exit: impl Fn(),
    ) -> io::Result<()> {
        let (enter, mut on_the_way) = mpsc::channel(PIECES_IN_FLIGHT);
        let take = async move {
            let mut buffer = vec![0; PIECE_BYTES];
            while let Ok(length @ 1..) = from.read(&mut buffer).await {
                on_entry(&buffer[..length]);
                let (entered, crossed) = self.schedule(direction, length);
                if enter.send((crossed, buffer[..length].to_vec())).await.is_err() {
                    break;
                }
                wait_until(entered).await;
            }
        };
        let give = async move {
            while let Some((crossed, piece)) = on_the_way.recv().await {
                wait_until(crossed).await;
                on_exit();
                to.write_all(&piece).await?;
            }
            to.shutdown().await
        };
        tokio::join!(take, give).1
    }
}

/// The timer rounds up to a millisecond, which would slow a link that has no limit.
async fn wait_until(time: Instant) {
    if time > Instant::now() {
        sleep_until(time).await;
    }
}
