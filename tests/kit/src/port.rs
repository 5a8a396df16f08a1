//! Ports for programs that must be told where to listen.

use std::net::{Ipv4Addr, SocketAddr};

use socket2::{Domain, Socket, Type};

/// A loopback port that the system gives to nobody else until this is dropped.
///
/// A port that is merely seen to be free can go to another test before the program listens on it, or while the program
/// is down. So a socket stays bound to it, without listening. Linux then passes the port over when it picks one, refuses
/// connections to it, and still lets a server that sets `SO_REUSEADDR` listen on it, as Rust, Go and Twisted servers do.
pub struct Port(Socket);

impl Port {
    /// Takes any free port.
    pub fn reserve() -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).expect("a socket can be made");
        socket.set_reuse_address(true).expect("a new socket takes options");
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).expect("loopback has a free port");
        Self(socket)
    }

    /// The number to give to the program.
    pub fn number(&self) -> u16 {
        self.0.local_addr().ok().and_then(|address| address.as_socket()).expect("the socket is bound").port()
    }
}

/// The number of a [`Port`] that stays reserved until the test program ends.
pub fn free_port() -> u16 {
    Box::leak(Box::new(Port::reserve())).number()
}

#[cfg(test)]
mod tests {
    use std::net::{TcpListener, TcpStream};

    use super::*;

    #[test]
    fn a_port_is_given_to_nobody_else_and_a_server_can_listen_on_it_twice() {
        // The system picks among some 7,000 ports, so these listeners would hit dozens of ports that were not reserved.
        let ports: Vec<u16> = (0..50).map(|_| free_port()).collect();
        for _ in 0..5000 {
            let picked = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
            assert!(!ports.contains(&picked), "port {picked} was given out again");
        }
        let address = (Ipv4Addr::LOCALHOST, ports[0]);
        for _ in 0..2 {
            assert!(TcpStream::connect(address).is_err());
            let _server = TcpListener::bind(address).unwrap();
            TcpStream::connect(address).unwrap();
        }
    }
}
