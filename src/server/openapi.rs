//! The OpenAPI document. The binary holds the checked-in one, and a test keeps that equal to what the handlers declare.

use std::sync::{Arc, LazyLock};

use axum::{Router, http::header, routing::get};
use bytes::Bytes;
use serde_json::{Value, json};

use crate::http::App;

pub const DOCUMENT: &str = include_str!("../../openapi/openapi.json");

pub fn routes(app: &App) -> Router {
    let public_url = app.settings.public_url.clone();
    let json = Arc::new(LazyLock::new(move || {
        let mut document: Value = serde_json::from_str(DOCUMENT).expect("the document is JSON");
        if let Some(url) = public_url {
            document["servers"] = json!([{"url": url}]);
        }
        Bytes::from(document.to_string())
    }));
    let serve = move || async move { ([(header::CONTENT_TYPE, "application/json")], Bytes::clone(&json)) };
    Router::new().route("/openapi.json", get(serve))
}

#[cfg(test)]
mod tests {
    use std::{env, fs};

    use utoipa::{
        OpenApi,
        openapi::security::{HttpAuthScheme, HttpBuilder, SecurityScheme},
    };

    use crate::{
        domain::identity::Binding,
        server::{Apis, monitoring, service},
    };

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

    fn declared() -> utoipa::openapi::OpenApi {
        let own = [service::document(), monitoring::routes().into_openapi()];
        let mut document = Apis::documents()
            .into_iter()
            .chain(own)
            .fold(Preamble::openapi(), |all, more| all.merge_from(more));
        // OpenAPI has no mark for a parameter that takes the rest of the path.
        let paths = std::mem::take(&mut document.paths.paths).into_iter();
        document.paths.paths = paths.map(|(path, item)| (path.replace("{*", "{"), item)).collect();
        for (name, source) in
            [("token", "From `keystow token create`."), ("operator", "From `--admin-token`.")]
        {
            let token = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).description(Some(source));
            document
                .components
                .get_or_insert_default()
                .add_security_scheme(name, SecurityScheme::Http(token.build()));
        }
        document
    }

    #[test]
    fn the_document_is_what_the_handlers_declare() {
        let current = declared().to_pretty_json().unwrap() + "\n";
        if env::var_os("UPDATE_OPENAPI").is_some() {
            fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json"), current).unwrap();
        } else {
            assert!(
                super::DOCUMENT == current,
                "openapi/openapi.json is stale; run UPDATE_OPENAPI=1 cargo test --lib openapi"
            );
        }
    }
}
