//! The last step before a handler: the limits of an address, and the choice between the APIs and the sites.

use std::{convert::Infallible, mem, sync::Arc};

use axum::{
    Router,
    body::HttpBody,
    extract::Request,
    http::{Method, header},
    response::{IntoResponse, Response},
};
use tower::ServiceExt;
use tracing::Instrument;

use crate::{
    base::error::Result,
    http::{App, error, pages, preconditions, rate, rate::Unlimited, sites, sites::Sites},
};

pub struct Gate {
    pub app: App,
    pub router: Router,
    pub sites: Vec<Box<dyn Sites>>,
    pub unlimited: Vec<&'static str>,
    pub has_etags: Vec<fn(&str) -> bool>,
}

impl Gate {
    pub async fn pass(self: Arc<Self>, request: Request) -> Result<Response, Infallible> {
        let is_head = request.method() == Method::HEAD;
        let is_a_person = request.method().is_safe() && pages::asks_for_html(request.headers());
        let response = self.admit(request).await.into_response();
        let mut response = if is_a_person { error::as_page(response) } else { response };
        // The router does this for its own replies. On HTTP/2 nothing else would, and a body breaks the stream.
        if is_head && let Some(length @ 1..) = mem::take(response.body_mut()).size_hint().exact() {
            response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        }
        Ok(response)
    }

    async fn admit(&self, mut request: Request) -> Result<Response> {
        if self.unlimited.contains(&request.uri().path()) {
            request.extensions_mut().insert(Unlimited);
        }
        let seat = rate::admit(&self.app, &request)?;
        let Ok(response) = if let Some(label) = sites::label(&self.app.settings.sites, &request) {
            Ok(Box::pin(sites::serve(&self.app.files, &self.sites, &label, request.into_parts().0)).await)
        } else if request.method() == Method::GET {
            self.router.clone().oneshot(request).await
        } else {
            if !request.method().is_safe() && !self.has_etags.iter().any(|has| has(request.uri().path())) {
                preconditions::require_none_on_a_tag(request.method(), request.headers())?;
            }
            // hyper drops a handler whose client has left, which could be halfway through a commit. In a task of its
            // own, the handler sees its body fail and winds up in good order.
            self.app.tasks.spawn(self.router.clone().oneshot(request).in_current_span()).await?
        };
        Ok(match seat {
            Some(seat) => rate::holding(seat, response),
            None => response,
        })
    }
}
