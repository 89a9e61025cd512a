//! Rate limits per address, account and token, and a cap on an address's requests under way. Each replica counts for itself.

use std::{hash::Hash, net::IpAddr, num::NonZeroU32, time::Duration};

use axum::{body::Body, extract::Request, response::Response};
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter, clock::Clock};
use http_body_util::BodyExt;

use super::{App, extract::Peer};
use crate::{
    base::{
        error::{Code, Detail, Result},
        tally::{Seat, Tally},
    },
    config::Limits,
};

/// Marks a request that no limit applies to.
#[derive(Clone, Copy)]
pub struct Unlimited;

pub struct RateLimits {
    addresses: Limiter<IpAddr>,
    accounts: Limiter<i64>,
    tokens: Limiter<String>,
    under_way: Tally,
}

struct Limiter<K: Hash + Eq + Clone> {
    /// `None` when limits are off.
    counts: Option<DefaultKeyedRateLimiter<K>>,
    per_minute: NonZeroU32,
    subject: &'static str,
}

impl RateLimits {
    pub fn new(limits: &Limits) -> Self {
        Self {
            addresses: Limiter::new(limits.rate_limits, limits.rate_per_ip, "address"),
            accounts: Limiter::new(limits.rate_limits, limits.rate_per_account, "account"),
            tokens: Limiter::new(limits.rate_limits, limits.rate_per_token, "token"),
            under_way: Tally::default(),
        }
    }

    pub fn check_account(&self, account_id: i64) -> Result<()> {
        self.accounts.check(&account_id)
    }

    pub fn check_token(&self, token_id: &String) -> Result<()> {
        self.tokens.check(token_id)
    }

    pub fn forget_idle(&self) {
        self.addresses.forget_idle();
        self.accounts.forget_idle();
        self.tokens.forget_idle();
    }
}

impl<K: Hash + Eq + Clone> Limiter<K> {
    fn new(is_on: bool, per_minute: NonZeroU32, subject: &'static str) -> Self {
        Self { counts: is_on.then(|| RateLimiter::keyed(Quota::per_minute(per_minute))), per_minute, subject }
    }

    fn check(&self, key: &K) -> Result<()> {
        let Some(counts) = &self.counts else { return Ok(()) };
        counts.check_key(key).map_err(|denied| {
            let why =
                format!("This {} is over its limit of {} requests a minute.", self.subject, self.per_minute);
            Code::RateLimited
                .because(why)
                .with(Detail::RetryAfter(denied.wait_time_from(counts.clock().now())))
        })
    }

    fn forget_idle(&self) {
        if let Some(counts) = &self.counts {
            counts.retain_recent();
            counts.shrink_to_fit();
        }
    }
}

/// Counts the request against its address. It has a seat if the limits apply to it.
pub fn admit(app: &App, request: &Request) -> Result<Option<Seat>> {
    let limits = &app.settings.limits;
    if !limits.rate_limits || request.extensions().get::<Unlimited>().is_some() {
        return Ok(None);
    }
    let address = Peer::of(app, request.headers(), request.extensions())?.subscriber();
    app.rates.addresses.check(&address)?;
    let most = limits.max_requests_per_ip.get();
    app.rates.under_way.seat(address, most).map(Some).ok_or_else(|| {
        let why = format!("This address is at its limit of {most} requests at once.");
        Code::RateLimited.because(why).with(Detail::RetryAfter(Duration::from_secs(1)))
    })
}

/// A download is under way for as long as its body lives.
pub fn holding(seat: Seat, response: Response) -> Response {
    let keep_seat = move |error| {
        let _kept = &seat;
        error
    };
    response.map(|body| Body::new(body.map_err(keep_seat)))
}
