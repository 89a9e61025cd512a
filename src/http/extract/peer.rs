//! Where a request comes from.

use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use axum::{
    extract::FromRequestParts,
    http::{Extensions, HeaderMap, request::Parts},
};

use crate::{
    base::error::{Error, Result},
    http::{App, OwnState, Served},
};

const FORWARDING_HEADERS: [&str; 6] =
    ["forwarded", "x-forwarded-for", "x-forwarded-host", "x-forwarded-proto", "x-real-ip", "via"];

pub struct Peer {
    /// The nearest address that is not a trusted proxy's.
    pub address: IpAddr,
    /// Whether any proxy, trusted or not, says that it passed the request on.
    pub forwarded: bool,
}

impl Peer {
    pub fn of(app: &App, headers: &HeaderMap, extensions: &Extensions) -> Result<Self> {
        let socket = extensions.get::<SocketAddr>().ok_or_else(|| Error::internal("no peer address"))?;
        let is_trusted =
            |address: &IpAddr| app.settings.trusted_proxies.iter().any(|net| net.contains(address));
        // Each proxy appends the address that it saw, so only the entries from the right can be believed.
        let lists = headers.get_all("x-forwarded-for").iter().rev();
        let mut hops =
            lists.flat_map(|list| list.to_str().unwrap_or_default().rsplit(',')).map_while(parse_hop);
        let mut address = socket.ip().to_canonical();
        while is_trusted(&address)
            && let Some(hop) = hops.next()
        {
            address = hop.to_canonical();
        }
        Ok(Self { address, forwarded: FORWARDING_HEADERS.iter().any(|name| headers.contains_key(*name)) })
    }

    /// Whom limits count against. One IPv6 subscriber has a whole /64.
    pub fn subscriber(&self) -> IpAddr {
        match self.address {
            IpAddr::V4(_) => self.address,
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        }
    }
}

impl<S: OwnState> FromRequestParts<Served<S>> for Peer {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, Served { app, .. }: &Served<S>) -> Result<Self> {
        Self::of(app, &parts.headers, &parts.extensions)
    }
}

fn parse_hop(text: &str) -> Option<IpAddr> {
    text.trim().parse().ok().or_else(|| text.trim().parse::<SocketAddr>().ok().map(|socket| socket.ip()))
}
