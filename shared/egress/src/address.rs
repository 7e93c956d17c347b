//! Classifying IP addresses as public or not, according to IANA's special-purpose registries. This does no
//! I/O.

use std::net::IpAddr;
use std::sync::LazyLock;

use ipnet::IpNet;

/// The first range that contains an address gives its kind. `None` means that the address is public.
const RANGES: [(&str, Option<&str>); 27] = [
    ("0.0.0.0/8", Some("an unspecified")),
    ("10.0.0.0/8", Some("a private")),
    ("100.64.0.0/10", Some("a carrier-grade NAT")),
    ("127.0.0.0/8", Some("a loopback")),
    ("169.254.0.0/16", Some("a link-local")),
    ("172.16.0.0/12", Some("a private")),
    ("192.0.0.9/32", None),
    ("192.0.0.10/32", None),
    ("192.0.0.0/24", Some("a reserved")),
    ("192.0.2.0/24", Some("a documentation")),
    ("192.88.99.0/24", Some("a 6to4 relay")),
    ("192.168.0.0/16", Some("a private")),
    ("198.18.0.0/15", Some("a benchmarking")),
    ("198.51.100.0/24", Some("a documentation")),
    ("203.0.113.0/24", Some("a documentation")),
    ("224.0.0.0/4", Some("a multicast")),
    ("240.0.0.0/4", Some("a reserved")),
    ("0.0.0.0/0", None),
    ("2001::/23", Some("a reserved")),
    ("2001:db8::/32", Some("a documentation")),
    ("2002::/16", Some("a 6to4")),
    ("3fff::/20", Some("a documentation")),
    ("2000::/3", None),
    ("::1/128", Some("a loopback")),
    ("fc00::/7", Some("a private")),
    ("fe80::/10", Some("a link-local")),
    ("ff00::/8", Some("a multicast")),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{address} is {kind} address")]
pub struct Refused {
    pub address: IpAddr,
    kind: &'static str,
}

/// Refuses an address unless it is public or in an `allowed` range. An IPv4-mapped IPv6 address is treated as
/// its IPv4 address.
pub fn validate_address(address: IpAddr, allowed: &[IpNet]) -> Result<(), Refused> {
    static PARSED: LazyLock<[(IpNet, Option<&str>); RANGES.len()]> = LazyLock::new(|| {
        RANGES.map(|(range, kind)| (range.parse().expect("the ranges are constants"), kind))
    });
    let address = address.to_canonical();
    if allowed.iter().any(|range| range.contains(&address)) {
        return Ok(());
    }
    let kind = PARSED
        .iter()
        .find(|(range, _)| range.contains(&address))
        .map_or(Some("a reserved"), |(_, kind)| *kind);
    kind.map_or(Ok(()), |kind| Err(Refused { address, kind }))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(address: &str, allowed: &[IpNet]) -> Result<(), String> {
        validate_address(address.parse().unwrap(), allowed).map_err(|refused| refused.to_string())
    }

    #[test]
    fn both_ends_of_each_special_range_are_refused() {
        let ends = "0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.0 127.255.255.255
            169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.0 192.0.0.8 192.0.0.11 192.0.0.255
            192.0.2.0 192.0.2.255 192.88.99.0 192.88.99.255 192.168.0.0 192.168.255.255 198.18.0.0 198.19.255.255
            198.51.100.0 198.51.100.255 203.0.113.0 203.0.113.255 224.0.0.0 239.255.255.255 240.0.0.0 255.255.255.255
            :: ::1 ::8.8.8.8 64:ff9b::808:808 100:: 1fff:ffff:: 2001:: 2001:1ff:ffff:: 2001:db8:: 2001:db8:ffff::
            2002:: 2002:ffff:: 3fff:: 3fff:fff:: 4000:: 5f00:: fc00:: fd00:ec2::254 fe80:: fec0:: ff02::1";
        for address in ends.split_whitespace() {
            assert!(verdict(address, &[]).is_err(), "{address}");
        }
    }

    #[test]
    fn addresses_just_outside_the_special_ranges_are_allowed() {
        let neighbours = "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0
            169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 191.255.255.255 192.0.0.9 192.0.0.10 192.0.1.0
            192.0.3.0 192.88.98.255 192.88.100.0 192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 198.51.99.255
            198.51.101.0 203.0.112.255 203.0.114.0 223.255.255.255
            2000:: 2001:200:: 2001:db7:ffff:: 2001:db9:: 2003:: 3ffe:ffff:: 3fff:1000::";
        for address in neighbours.split_whitespace() {
            assert_eq!(verdict(address, &[]), Ok(()), "{address}");
        }
    }

    #[test]
    fn an_ipv4_mapped_address_is_treated_as_ipv4() {
        assert_eq!(
            verdict("::ffff:169.254.169.254", &[]),
            Err("169.254.169.254 is a link-local address".into())
        );
        assert_eq!(verdict("::ffff:11.0.0.0", &[]), Ok(()));
    }

    #[test]
    fn an_allowed_network_permits_only_its_own_range() {
        let allowed = ["10.1.0.0/16".parse().unwrap()];
        assert!(verdict("10.1.2.3", &allowed).is_ok() && verdict("::ffff:10.1.2.3", &allowed).is_ok());
        assert!(verdict("10.2.0.0", &allowed).is_err());
    }
}
