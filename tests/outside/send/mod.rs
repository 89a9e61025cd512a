//! Send without a browser: its tokens from curl's side, and signing in.

mod mock;
mod providers;
mod rules;

use reqwest::RequestBuilder;

use crate::support::*;

/// Somebody who has signed in.
struct Person {
    client: Client,
    token: String,
    sender: String,
}

impl Person {
    async fn with_key(gateway: &Gateway) -> Self {
        Self::from_cookies(gateway, &sign_in_with_key(gateway).reply().await.expect(200))
    }

    fn from_cookies(gateway: &Gateway, reply: &Reply) -> Self {
        let [token, sender] = ["X-Bearer", "X-Attribute-Email"].map(|name| cookie(reply, name).expect(name));
        Self { client: gateway.with_token(&token), token, sender }
    }

    /// An upload that the rules allow, but for the headers in `changes`. An empty one is left out.
    fn send(&self, bytes: &[u8], changes: &[(&str, &str)]) -> RequestBuilder {
        let usual = [
            ("Content-Type", "text/plain"),
            ("X-Attribute-Email", &self.sender),
            ("X-Neofs-Expiration-Duration", "96h"),
        ];
        let kept = usual.into_iter().filter(|(name, _)| changes.iter().all(|change| change.0 != *name));
        let headers = kept.chain(changes.iter().copied()).filter(|(_, value)| !value.is_empty());
        headers.fold(self.client.post("/gate/objects/").body(bytes.to_vec()), |request, (name, value)| {
            request.header(name, value)
        })
    }
}

fn sign_in_with_key(gateway: &Gateway) -> RequestBuilder {
    let url = format!("{}/send/sign-in", gateway.url);
    gateway.post(&url).json(&Key::new(Scheme::P256).sign(bind(json!({}), &url, None)))
}

fn cookie_line<'a>(reply: &'a Reply, name: &str) -> Option<&'a str> {
    let mut lines = reply.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap());
    lines.find_map(|line| line.strip_prefix(name)?.strip_prefix('='))
}

fn cookie(reply: &Reply, name: &str) -> Option<String> {
    Some(cookie_line(reply, name)?.split(';').next()?.to_owned())
}
