//! Where a provider is, as far as that shows that two of them may be one party, or may fail together.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use psl::Psl;
use url::Url;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Site {
    /// Its IPv4 /24 or IPv6 /48, if its address is public.
    network: Option<String>,
    /// The domain that someone had to register for its name.
    domain: Option<String>,
}

impl Site {
    /// The site of a provider that is listed at `url`, and has the address `ip`.
    pub fn of(url: &str, ip: Option<IpAddr>) -> Self {
        let domain = Url::parse(url).ok().and_then(|url| registered_domain(url.domain()?));
        Self { network: ip.and_then(public_network), domain }
    }

    /// What it has in common with `other`, in words.
    pub fn shared_with(&self, other: &Self) -> Option<String> {
        let network = self.network.as_ref().filter(|_| self.network == other.network);
        let domain = self.domain.as_ref().filter(|_| self.domain == other.domain);
        network.map(|it| format!("the network {it}")).or(domain.map(|it| format!("the domain {it}")))
    }
}

fn public_network(ip: IpAddr) -> Option<String> {
    match ip.to_canonical() {
        ip if ip.is_loopback() || ip.is_unspecified() => None,
        IpAddr::V4(ip) => {
            let [a, b, c, _] = ip.octets();
            // 100.64.0.0/10 is not routed on the internet either, and private overlay networks use it.
            let is_private = ip.is_private() || (a == 100 && (64..128).contains(&b));
            (!is_private).then(|| format!("{}/24", Ipv4Addr::new(a, b, c, 0)))
        }
        IpAddr::V6(ip) => {
            let [a, b, c, ..] = ip.segments();
            (!ip.is_unique_local()).then(|| format!("{}/48", Ipv6Addr::new(a, b, c, 0, 0, 0, 0, 0)))
        }
    }
}

/// None for a name such as `nas.lan`, which no registry gives out.
fn registered_domain(name: &str) -> Option<String> {
    let domain = psl::List.domain(name.trim_end_matches('.').as_bytes())?;
    domain.suffix().is_known().then(|| String::from_utf8_lossy(domain.as_bytes()).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn public_addresses_count_by_their_network_and_others_not_at_all() {
        let network = |ip: &str| public_network(ip.parse().unwrap());
        for ip in ["203.0.113.7", "203.0.113.255", "::ffff:203.0.113.9"] {
            assert_eq!(network(ip).unwrap(), "203.0.113.0/24");
        }
        assert_eq!(network("2001:db8:1:ffff::1").unwrap(), "2001:db8:1::/48");
        for ip in ["127.0.0.2", "::1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1", "fd00::1"] {
            assert_eq!(network(ip), None, "{ip}");
        }
    }

    #[test]
    fn names_count_by_their_registered_domain() {
        let domain = |url| Site::of(url, None).domain;
        for url in ["https://example.com", "http://a.b.EXAMPLE.com:7000/x", "https://a.example.com."] {
            assert_eq!(domain(url).unwrap(), "example.com");
        }
        assert_eq!(domain("https://a.example.co.uk").unwrap(), "example.co.uk");
        for url in ["http://a.b.localhost", "http://a.b.internal", "http://nas", "http://203.0.113.7", "nonsense"] {
            assert_eq!(domain(url), None, "{url}");
        }
    }

    #[test]
    fn either_a_network_or_a_domain_is_enough_to_be_shared() {
        let site = |url, ip: &str| Site::of(url, ip.parse().ok());
        let first = site("https://a.example.com", "203.0.113.1");
        let shared = |url, ip| first.shared_with(&site(url, ip));
        assert_eq!(shared("https://example.org", "203.0.113.2").unwrap(), "the network 203.0.113.0/24");
        assert_eq!(shared("https://b.example.com", "192.0.2.1").unwrap(), "the domain example.com");
        assert_eq!(shared("https://example.org", "192.0.2.1"), None);
        assert_eq!(Site::default().shared_with(&Site::default()), None);
    }
}
