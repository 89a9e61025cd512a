//! The OpenAPI document, gathered from the handlers.

use axum::{Router, http::header, routing::get};
use bytes::Bytes;
use utoipa::{
    OpenApi,
    openapi::{
        Server,
        security::{HttpAuthScheme, HttpBuilder, SecurityScheme},
    },
};

use super::{apis::Apis, monitoring, service};
use crate::{domain::identity::Binding, http::App};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Keystow",
        description = "A storage gateway where a user is a key. Create an account with a signed request, make a token, \
            and upload through whichever API suits the client. They all share one account, one quota and one list of files.\n\n\
            `keystow sign ROUTE JSON` prints an envelope for any signed route. Every error carries `X-Error-Code` and \
            `X-Request-Id`. Any route may answer 429 or 503, with `Retry-After`.",
    ),
    components(schemas(Binding))
)]
struct Preamble;

pub fn document() -> utoipa::openapi::OpenApi {
    let own = [service::document(), monitoring::routes().into_openapi()];
    let mut document =
        Apis::documents().into_iter().chain(own).fold(Preamble::openapi(), |all, more| all.merge_from(more));
    // OpenAPI has no mark for a parameter that takes the rest of the path.
    let paths = std::mem::take(&mut document.paths.paths).into_iter();
    document.paths.paths = paths.map(|(path, item)| (path.replace("{*", "{"), item)).collect();
    for (name, source) in [("token", "From `keystow token create`."), ("operator", "From `--admin-token`.")] {
        let token = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some(source));
        document
            .components
            .get_or_insert_default()
            .add_security_scheme(name, SecurityScheme::Http(token.build()));
    }
    document
}

pub fn routes(app: &App) -> Router {
    let mut document = document();
    document.servers = app.settings.public_url.as_ref().map(|url| vec![Server::new(url)]);
    let json = Bytes::from(document.to_json().expect("the document is plain data"));
    let serve = move || async move { ([(header::CONTENT_TYPE, "application/json")], json) };
    Router::new().route("/openapi.json", get(serve))
}
