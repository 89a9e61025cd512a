//! What the descriptions of the APIs have in common.

use std::{borrow::Cow, marker::PhantomData};

use bytes::Bytes;
use serde_json::{Value, json};
use utoipa::{
    ToSchema,
    openapi::{OpenApi, RefOr, Schema, tag::TagBuilder},
};

use super::{
    OwnState, Routes,
    extract::{Rules, SignedBody},
};

/// `utoipa_axum::routes!`, which describes its handlers only in a test build. The code that does so is a tenth of this
/// crate, and the server has no need of it: it holds the finished document.
#[cfg(not(test))]
macro_rules! routes {
    ($($handler:ident),+) => {{
        use utoipa::Path as _;
        use utoipa_axum::PathItemExt as _;
        let (mut paths, mut router) = (utoipa::openapi::Paths::new(), axum::routing::MethodRouter::new());
        pastey::paste! {$(
            paths.paths.insert([<__path_ $handler>]::path(), Default::default());
            for method in [<__path_ $handler>]::methods() {
                router = router.on(method.to_method_filter(), $handler);
            }
        )+}
        (Vec::new(), paths, router)
    }};
}
#[cfg(not(test))]
pub(crate) use routes;
#[cfg(test)]
pub(crate) use utoipa_axum::routes;

/// The routes' description, with the name and the description of each tag that they bring.
pub fn describe<T: OwnState>(routes: Routes<T>, tags: &[(&str, &str)]) -> OpenApi {
    let mut document = routes.into_openapi();
    let tag = |&(name, description): &(&str, &str)| {
        TagBuilder::new().name(name).description(Some(description)).build()
    };
    document.tags = Some(tags.iter().map(tag).collect());
    document
}

/// Describes the envelope around a `T`. Use it as `request_body = inline(Envelope<T>)`.
pub struct Envelope<T>(PhantomData<T>);

impl<T: SignedBody + ToSchema> utoipa::__dev::ComposeSchema for Envelope<T> {
    fn compose(_: Vec<RefOr<Schema>>) -> RefOr<Schema> {
        envelope_around(&T::name(), T::schema(), &T::RULES)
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

fn envelope_around(name: &str, body: RefOr<Schema>, rules: &Rules) -> RefOr<Schema> {
    let body = serde_json::to_value(body).expect("a schema is plain data");
    let mut properties = json!({
        "requestBody": {
            "type": "string",
            "description": describe_members(&body, rules.needs_binding),
            "contentMediaType": "application/json",
            "contentSchema": {"$ref": format!("#/components/schemas/{name}")},
            "examples": [body.get("example").unwrap_or(&json!({})).to_string()],
        },
        "signature": {"type": "string", "description": "Hex: r, s and v, or r and s beside `publicKey`."},
        "address": {"type": "string", "description": "The signer's Ethereum address, for a signature with v."},
        "publicKey": {"type": "string", "description": "The signer's key in hex, for a signature without v."},
        "scheme": {"type": "string", "enum": ["secp256k1", "eip191", "p256", "ed25519"], "default": "secp256k1"},
    });
    if let Some(part) = &rules.part {
        properties[part.name] = json!({"type": "string", "format": "binary"});
    }
    let envelope =
        json!({"type": "object", "required": ["requestBody", "signature"], "properties": properties});
    serde_json::from_value(envelope).expect("the envelope is a valid schema")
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
