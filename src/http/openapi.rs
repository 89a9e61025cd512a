//! The OpenAPI document, gathered from the handlers.

use std::{borrow::Cow, marker::PhantomData};

use axum::{Router, http::header, routing::get};
use bytes::Bytes;
use serde_json::{Value, json};
use utoipa::{
    OpenApi, ToSchema,
    openapi::{
        RefOr, Schema, Server,
        security::{HttpAuthScheme, HttpBuilder, SecurityScheme},
    },
};

use super::{App, extract::SignedBody};
use crate::{gateway::Gateway, identity::Binding};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Keystow",
        description = "A storage gateway where a user is a key. Create an account with a signed request, make a token, \
            and upload through whichever API suits the client. They all share one account, one quota and one list of files.\n\n\
            `keystow sign ROUTE JSON` prints an envelope for any signed route. Every error carries `X-Error-Code` and \
            `X-Request-Id`. Any route may answer 429 or 503, with `Retry-After`.",
    ),
    tags(
        (name = "Signed API", description = "Accounts, files by handle and metadata, with a signature on each call. Opacity clients speak this."),
        (name = "Tokens and keys", description = "Signed and bound. Make a token here for the APIs below, or give the account a second key."),
        (name = "Files", description = "The plain file API. Choose it for scripts: an upload is one request."),
        (name = "Upload sessions", description = "Choose them for large files: parts go straight to the bucket, in parallel."),
        (name = "tus", description = "Resumable uploads for stock tus clients, such as tus-js-client and Uppy."),
        (name = "S5", description = "Public content named by its hash, and a registry of signed pointers, for S5 clients. The token may also be the cookie `s5-auth-token` or the query `auth_token`."),
        (name = "Containers", description = "Choose them to let other people upload and read under your rules, with no shared key."),
        (name = "NeoFS gateway", description = "Upload to a container and read from it. The token is a bearer token from a grant, or the owner's API token."),
        (name = "Greenfinch", description = "For Greenfinch clients: a container's owner signs once with P-256. Each route also answers without `/api/v1`."),
        (name = "Operator", description = "Accounts and invites with the operator's token, metrics and profiles."),
        (name = "Send", description = "Behind the page at `/send`: sign in, then share files that expire. The token is the one that signing in gives."),
        (name = "Server", description = "Version and health."),
    ),
    components(schemas(Binding)),
)]
struct Preamble;

pub fn document() -> utoipa::openapi::OpenApi {
    let mut document = Preamble::openapi().merge_from(super::routes().into_openapi());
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

pub fn routes(gateway: &Gateway) -> Router<App> {
    let mut document = document();
    document.servers = gateway.settings.public_url.as_ref().map(|url| vec![Server::new(url)]);
    let json = Bytes::from(document.to_json().expect("the document is plain data"));
    let serve = move || async move { ([(header::CONTENT_TYPE, "application/json")], json) };
    Router::new().route("/openapi.json", get(serve))
}

/// Describes the envelope around a `T`. Use it as `request_body = inline(Envelope<T>)`.
pub struct Envelope<T>(PhantomData<T>);

impl<T: SignedBody + ToSchema> utoipa::__dev::ComposeSchema for Envelope<T> {
    fn compose(_: Vec<RefOr<Schema>>) -> RefOr<Schema> {
        let body = serde_json::to_value(T::schema()).expect("a schema is plain data");
        let mut properties = json!({
            "requestBody": {
                "type": "string",
                "description": describe_members(&body, T::RULES.needs_binding),
                "contentMediaType": "application/json",
                "contentSchema": {"$ref": format!("#/components/schemas/{}", T::name())},
                "examples": [body.get("example").unwrap_or(&json!({})).to_string()],
            },
            "signature": {"type": "string", "description": "Hex: r, s and v, or r and s beside `publicKey`."},
            "address": {"type": "string", "description": "The signer's Ethereum address, for a signature with v."},
            "publicKey": {"type": "string", "description": "The signer's key in hex, for a signature without v."},
            "scheme": {"type": "string", "enum": ["secp256k1", "eip191", "p256", "ed25519"], "default": "secp256k1"},
        });
        if let Some(part) = T::RULES.part {
            properties[part.name] = json!({"type": "string", "format": "binary"});
        }
        let envelope =
            json!({"type": "object", "required": ["requestBody", "signature"], "properties": properties});
        serde_json::from_value(envelope).expect("the envelope is a valid schema")
    }
}

impl<T: SignedBody + ToSchema> ToSchema for Envelope<T> {
    fn name() -> Cow<'static, str> {
        "Envelope".into()
    }

    fn schemas(schemas: &mut Vec<(String, RefOr<Schema>)>) {
        schemas.push((T::name().into(), T::schema()));
        T::schemas(schemas);
    }
}

fn describe_members(body: &Value, needs_binding: bool) -> String {
    let names = body["properties"].as_object().into_iter().flat_map(|members| members.keys());
    let listed: String = names.map(|name| format!("`{name}`, ")).collect();
    format!(
        "The signed JSON text, with {listed}{} `bind`.",
        if needs_binding { "a required" } else { "an optional" }
    )
}

/// Raw bytes, as a request or a reply.
#[derive(ToSchema)]
#[schema(value_type = String, format = Binary)]
pub struct Binary(PhantomData<Bytes>);
